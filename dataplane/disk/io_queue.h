/* Asynchronous reads and writes, by io_uring or, failing that, a pool of threads. */
#pragma once

#include "common/error.h"
#include "disk/io_job.h"

enum { IO_QUEUE_DEPTH = 256 };

struct io_queue;

/*
 * Each job that ends adds to the eventfd `signal`. Without io_uring, `threads` jobs run at once.
 * One thread at a time may use a queue.
 */
struct io_queue *io_queue_create(int signal, unsigned threads, struct error *error);
/* No job may be under way. Accepts NULL. */
void io_queue_destroy(struct io_queue *queue);

/* The errno with which io_uring was refused, or 0 if it is in use. */
int io_queue_refusal(const struct io_queue *queue);

/* At most IO_QUEUE_DEPTH may be under way. A job starts by the next io_queue_submit. */
void io_queue_add(struct io_queue *queue, struct io_job *job);
void io_queue_submit(struct io_queue *queue);
/* A job that has ended, or NULL. */
struct io_job *io_queue_take(struct io_queue *queue);
