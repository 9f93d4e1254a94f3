/* One read or write of a disk. */
#pragma once

#include <errno.h>
#include <unistd.h>

#include "common/basics.h"

struct io_job {
	int descriptor;
	bool is_write;
	uint8_t *bytes;
	uint32_t length;
	uint64_t position;
	int64_t result; /* the bytes moved, or a negated errno */
	struct io_job *next; /* for an io_queue */
};

/* Runs the job on the caller's thread, blocking it. */
static inline void io_job_run(struct io_job *job)
{
	off_t position = (off_t)job->position;

	job->result = job->is_write ? pwrite(job->descriptor, job->bytes, job->length, position)
	                            : pread(job->descriptor, job->bytes, job->length, position);
	if (job->result < 0)
		job->result = -errno;
}

/* 0 if it moved every byte; otherwise an errno. */
static inline int io_job_error(const struct io_job *job)
{
	if (job->result < 0)
		return (int)-job->result;
	if (job->result < job->length)
		return job->is_write ? ENOSPC : ENODATA;
	return 0;
}
