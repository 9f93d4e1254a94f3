/* The data plane's threads: named, with small stacks, and perhaps pinned. */
#pragma once

#include <pthread.h>
#include <semaphore.h>

#include "common/error.h"

#define THREAD_STACK (1 * MIB)

struct thread {
	pthread_t handle;
	bool is_running;
};

/* A negative `core` leaves the choice to the kernel. */
bool thread_start(struct thread *thread, const char *name, int core, void *(*run)(void *),
                  void *argument, struct error *error);
void thread_join(struct thread *thread);
/* False if it is still running by then. */
bool thread_join_within(struct thread *thread, uint64_t patience);

/* False if it could not be had within `patience`. */
bool semaphore_take(sem_t *semaphore, uint64_t patience);
