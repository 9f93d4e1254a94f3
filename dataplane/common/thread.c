#include "common/thread.h"

#include <errno.h>
#include <string.h>

#include "common/clock.h"

bool thread_start(struct thread *thread, const char *name, int core, void *(*run)(void *),
                  void *argument, struct error *error)
{
	pthread_attr_t attributes;
	cpu_set_t cores;

	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, THREAD_STACK);
	if (core >= 0) {
		CPU_ZERO(&cores);
		CPU_SET(core, &cores);
		pthread_attr_setaffinity_np(&attributes, sizeof(cores), &cores);
	}

	int cause = pthread_create(&thread->handle, &attributes, run, argument);

	pthread_attr_destroy(&attributes);
	if (cause == EINVAL && core >= 0)
		return fail(error,
		            "core %d is offline, absent or not allowed to this process; change "
		            "`cores` to ones that `lscpu -e` lists",
		            core);
	if (cause != 0)
		return fail(error, "cannot start the thread %s: %s; lower `workers`", name,
		            strerror(cause));
	pthread_setname_np(thread->handle, name);
	thread->is_running = true;
	return true;
}

void thread_join(struct thread *thread)
{
	if (thread->is_running)
		pthread_join(thread->handle, NULL);
	thread->is_running = false;
}

bool thread_join_within(struct thread *thread, uint64_t patience)
{
	struct timespec deadline = timespec_of(clock_unix() + patience);

	if (thread->is_running && pthread_timedjoin_np(thread->handle, NULL, &deadline) == 0)
		thread->is_running = false;
	return !thread->is_running;
}

bool semaphore_take(sem_t *semaphore, uint64_t patience)
{
	struct timespec deadline = timespec_of(clock_unix() + patience);

	while (sem_timedwait(semaphore, &deadline) < 0)
		if (errno != EINTR)
			return false;
	return true;
}
