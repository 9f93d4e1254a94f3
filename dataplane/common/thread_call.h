/* Work that one thread has another do between bursts, at once or in steps, and waits for. */
#pragma once

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>

#include "common/doorbell.h"

struct thread_call {
	_Atomic bool is_due;
	void (*run)(void *runner, void *argument);
	bool (*step)(void *runner, void *argument); /* in place of `run`; false after the last */
	void *argument;
	sem_t done;
	pthread_mutex_t turn; /* among those who post, from the post to the end of the wait */
};

static inline void thread_call_init(struct thread_call *thread_call)
{
	atomic_init(&thread_call->is_due, false);
	sem_init(&thread_call->done, 0, 0);
	pthread_mutex_init(&thread_call->turn, NULL);
}

static inline void thread_call_post_either(struct thread_call *thread_call, struct doorbell *bell,
                                           void (*run)(void *runner, void *argument),
                                           bool (*step)(void *runner, void *argument),
                                           void *argument)
{
	pthread_mutex_lock(&thread_call->turn);
	thread_call->run = run;
	thread_call->step = step;
	thread_call->argument = argument;
	atomic_store_explicit(&thread_call->is_due, true, memory_order_release);
	doorbell_ring(bell);
}

static inline void thread_call_post(struct thread_call *thread_call, struct doorbell *bell,
                                    void (*run)(void *runner, void *argument), void *argument)
{
	thread_call_post_either(thread_call, bell, run, NULL, argument);
}

static inline void thread_call_post_steps(struct thread_call *thread_call, struct doorbell *bell,
                                          bool (*step)(void *runner, void *argument),
                                          void *argument)
{
	thread_call_post_either(thread_call, bell, NULL, step, argument);
}

static inline void thread_call_wait(struct thread_call *thread_call)
{
	while (sem_wait(&thread_call->done) < 0 && errno == EINTR)
		;
	pthread_mutex_unlock(&thread_call->turn);
}

static inline void thread_call_and_wait(struct thread_call *thread_call, struct doorbell *bell,
                                        void (*run)(void *runner, void *argument), void *argument)
{
	thread_call_post(thread_call, bell, run, argument);
	thread_call_wait(thread_call);
}

static inline bool thread_call_is_due(const struct thread_call *thread_call)
{
	/* Pairs with thread_call_post, which publishes the function and its argument. */
	return atomic_load_explicit(&thread_call->is_due, memory_order_acquire);
}

/* Runs it, or its next step. False if there was none. */
static inline bool thread_call_run_if_due(struct thread_call *thread_call, void *runner)
{
	if (LIKELY(!thread_call_is_due(thread_call)))
		return false;
	if (thread_call->run)
		thread_call->run(runner, thread_call->argument);
	else if (thread_call->step(runner, thread_call->argument))
		return true;
	atomic_store_explicit(&thread_call->is_due, false, memory_order_relaxed);
	sem_post(&thread_call->done);
	return true;
}
