/* A function that one thread has another run between bursts, and waits for. */
#pragma once

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>

#include "worker/doorbell.h"

struct errand {
	_Atomic bool is_due;
	void (*run)(void *runner, void *argument);
	void *argument;
	sem_t done;
	pthread_mutex_t turn; /* among those who post, from the post to the end of the wait */
};

static inline void errand_init(struct errand *errand)
{
	atomic_init(&errand->is_due, false);
	sem_init(&errand->done, 0, 0);
	pthread_mutex_init(&errand->turn, NULL);
}

static inline void errand_post(struct errand *errand, struct doorbell *bell,
                               void (*run)(void *runner, void *argument), void *argument)
{
	pthread_mutex_lock(&errand->turn);
	errand->run = run;
	errand->argument = argument;
	atomic_store_explicit(&errand->is_due, true, memory_order_release);
	doorbell_ring(bell);
}

static inline void errand_wait(struct errand *errand)
{
	while (sem_wait(&errand->done) < 0 && errno == EINTR)
		;
	pthread_mutex_unlock(&errand->turn);
}

static inline void errand_call(struct errand *errand, struct doorbell *bell,
                               void (*run)(void *runner, void *argument), void *argument)
{
	errand_post(errand, bell, run, argument);
	errand_wait(errand);
}

static inline bool errand_is_due(const struct errand *errand)
{
	/* Pairs with errand_post, which publishes the function and its argument. */
	return atomic_load_explicit(&errand->is_due, memory_order_acquire);
}

static inline void errand_run_if_due(struct errand *errand, void *runner)
{
	if (LIKELY(!errand_is_due(errand)))
		return;
	errand->run(runner, errand->argument);
	atomic_store_explicit(&errand->is_due, false, memory_order_relaxed);
	sem_post(&errand->done);
}
