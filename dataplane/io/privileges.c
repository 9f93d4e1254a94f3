/* Drops capabilities in every thread, by signalling each to drop its own. */
#include "io/privileges.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "common/clock.h"

#define OVERRIDES (CAPABILITY(CAP_DAC_OVERRIDE) | CAPABILITY(CAP_DAC_READ_SEARCH))
#define THREAD_PATIENCE (10 * SECOND)

/* A signal handler reads these. */
static _Atomic uint64_t kept_everywhere;
static _Atomic int first_failure;
static sem_t threads_done;

/* Limits the calling thread's capabilities. With `is_final`, the others cannot be regained. */
static bool limit_to(uint64_t kept, bool is_final)
{
	struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3};
	struct __user_cap_data_struct halves[_LINUX_CAPABILITY_U32S_3] = {0};

	if (syscall(SYS_capget, &header, halves) != 0)
		return false;
	for (unsigned i = 0; i < COUNT_OF(halves); i++) {
		halves[i].effective = halves[i].permitted & (uint32_t)(kept >> 32 * i);
		if (is_final)
			halves[i] = (struct __user_cap_data_struct){halves[i].effective,
			                                            halves[i].effective};
	}
	return syscall(SYS_capset, &header, halves) == 0;
}

uint64_t privileges_for_file(const char *path, int mode)
{
	char copy[PATH_MAX];

	if (!path)
		return 0;
	snprintf(copy, sizeof(copy), "%s", path);
	limit_to(~OVERRIDES, false);

	/* Unlike access(), this judges by the capabilities in effect. */
	bool is_denied = syscall(SYS_faccessat2, AT_FDCWD, mode == W_OK ? dirname(copy) : copy,
	                         mode == W_OK ? W_OK | X_OK : mode, AT_EACCESS) != 0 &&
	                 errno != ENOENT && errno != EROFS;

	limit_to(UINT64_MAX, false);
	return is_denied ? CAPABILITY(CAP_DAC_OVERRIDE) : 0;
}

/* Without no_new_privs, root would get everything back by running a program. */
static void give_up_here(int signal_number)
{
	int saved = errno;

	(void)signal_number;
	if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 || !limit_to(kept_everywhere, true))
		first_failure = errno;
	sem_post(&threads_done);
	errno = saved;
}

static void give_up_in(pid_t thread)
{
	const struct timespec deadline = timespec_of(clock_unix() + THREAD_PATIENCE);

	if (thread == gettid())
		give_up_here(0);
	else if (tgkill(getpid(), thread, PRIVILEGES_SIGNAL) != 0)
		return; /* it has ended */
	while (sem_timedwait(&threads_done, &deadline) != 0)
		if (errno != EINTR) {
			first_failure = errno;
			return;
		}
}

/* Capabilities belong to threads, and only a thread can change its own. */
bool privileges_keep_only(uint64_t kept, struct error *error)
{
	const struct sigaction action = {.sa_handler = give_up_here, .sa_flags = SA_RESTART};
	DIR *threads = opendir("/proc/self/task");
	pid_t parent = getppid();
	int death_signal = 0;

	if (!threads)
		return fail(error, "cannot give up privileges without /proc: %s", strerror(errno));
	prctl(PR_GET_PDEATHSIG, &death_signal);
	kept_everywhere = kept;
	sem_init(&threads_done, 0, 0);
	sigaction(PRIVILEGES_SIGNAL, &action, NULL);
	for (const struct dirent *entry; (entry = readdir(threads));)
		if (entry->d_name[0] != '.')
			give_up_in((pid_t)strtol(entry->d_name, NULL, 10));
	closedir(threads);

	/*
	 * Restore the parent-death signal, which may have been cleared, and check for a missed
	 * death.
	 */
	prctl(PR_SET_PDEATHSIG, death_signal);
	if (death_signal && getppid() != parent)
		raise(death_signal);
	return !first_failure ||
	       fail(error, "cannot give up privileges: %s", strerror(first_failure));
}
