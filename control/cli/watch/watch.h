/* What `brink capture` and `brink trace` share: their options, and the stream of packets. */
#pragma once

#include "api/trace_record.h"
#include "cli/client.h"

struct watch_options {
	struct control_call call;
	const char *face, *prefix;
	bool drops;
	uint64_t count, duration; /* 0 for no limit */

	int stream;
	json_t *faces; /* by id */
	uint64_t faces_asked_at;
	uint64_t seen, lost;
};

/* clang-format off */
#define WATCH_OPTIONS(watch)                                                                       \
	{"face", OPTION_TEXT, &(watch)->face, "FACE", "only this face: its name, id or URI"},      \
	{"prefix", OPTION_TEXT, &(watch)->prefix, "NAME", "only packets under this prefix"},       \
	{"drops", OPTION_FLAG, &(watch)->drops, NULL, "only packets that are dropped"},            \
	{"duration", OPTION_DURATION, &(watch)->duration, "TIME", "stop after this long"},         \
	CALL_OPTIONS(&(watch)->call)
/* clang-format on */

struct watched_packet {
	struct trace_record record;
	struct span bytes;
	const char *kind; /* "interest", "data", "nack" or "other" */
	const char *name; /* a URI in printable ASCII, or NULL */
	const char *face_name, *remote; /* "" where there is none, or the face has gone */
	const char *other_end; /* the remote for a person: an application's process */
};

/* False, after saying why, if the cache refuses. A wrong option ends the program. */
bool watch_start(struct watch_options *watch, const struct command_spec *command);

/*
 * Shows packets to `take` until it returns false, a limit is reached, or SIGINT or SIGTERM comes.
 * `output` is flushed whenever the stream pauses; its failure ends the run too, and is the caller's
 * to report. False, after saying why, if the stream broke.
 */
bool watch_run(struct watch_options *watch,
               bool (*take)(void *context, const struct watched_packet *), void *context,
               FILE *output);

void watch_close(struct watch_options *watch);
