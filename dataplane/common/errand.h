/* Work that one thread has another do between bursts, at once or in steps, and waits for. */
#pragma once

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>

#include "common/doorbell.h"

struct errand {
	_Atomic bool is_due;
	void (*run)(void *runner, void *argument);
	bool (*step)(void *runner, void *argument); /* in place of `run`; false after the last */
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

static inline void errand_post_either(struct errand *errand, struct doorbell *bell,
                                      void (*run)(void *runner, void *argument),
                                      bool (*step)(void *runner, void *argument), void *argument)
{
	pthread_mutex_lock(&errand->turn);
	errand->run = run;
	errand->step = step;
	errand->argument = argument;
	atomic_store_explicit(&errand->is_due, true, memory_order_release);
	doorbell_ring(bell);
}

static inline void errand_post(struct errand *errand, struct doorbell *bell,
                               void (*run)(void *runner, void *argument), void *argument)
{
	errand_post_either(errand, bell, run, NULL, argument);
}

static inline void errand_post_steps(struct errand *errand, struct doorbell *bell,
                                     bool (*step)(void *runner, void *argument), void *argument)
{
	errand_post_either(errand, bell, NULL, step, argument);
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

/* Runs it, or its next step. False if there was none. */
static inline bool errand_run_if_due(struct errand *errand, void *runner)
{
	if (LIKELY(!errand_is_due(errand)))
		return false;
	if (errand->run)
		errand->run(runner, errand->argument);
	else if (errand->step(runner, errand->argument))
		return true;
	atomic_store_explicit(&errand->is_due, false, memory_order_relaxed);
	sem_post(&errand->done);
	return true;
}
