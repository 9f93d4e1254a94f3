#include "cli/child.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/log.h"

#define STOP_PATIENCE (10 * SECOND)

static _Noreturn void become(const struct child *child, pid_t parent)
{
	/* The parent may have died before the request took hold. */
	if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != parent)
		_exit(EXIT_FAILURE);
	sigset_t none;
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);

	const char *argv[1 + COUNT_OF(child->arguments)] = {child->path};
	memcpy(&argv[1], child->arguments, sizeof(child->arguments));
	execv(child->path, (char *const *)argv);
	log_error("cannot run %s: %s", child->path, strerror(errno));
	_exit(EXIT_FAILURE);
}

bool child_start(struct child *child, struct error *error)
{
	pid_t parent = getpid(), pid = fork();
	if (pid < 0)
		return fail(error, "cannot start %s: %s", child->name, strerror(errno));
	if (pid == 0)
		become(child, parent);
	child->pid = pid;
	child->started = clock_now();
	return true;
}

bool child_reap(struct child *child)
{
	if (!child->pid || waitpid(child->pid, &child->status, WNOHANG) != child->pid)
		return false;
	child->pid = 0;
	return true;
}

bool child_await(struct child *child, uint64_t patience)
{
	uint64_t deadline = clock_now() + patience;
	while (child->pid && !child_reap(child) && clock_now() < deadline)
		usleep(2000);
	return !child->pid;
}

bool child_stop(struct child *child)
{
	if (!child->pid)
		return true;
	/* In this order: a SIGCONT during its exit would hang a sanitizer's leak check. */
	kill(child->pid, SIGCONT);
	kill(child->pid, SIGTERM);
	if (!child_await(child, STOP_PATIENCE + child->closing_time)) {
		log_warning("%s did not stop when asked; killing it", child->name);
		kill(child->pid, SIGKILL);
		child_await(child, STOP_PATIENCE);
		return false;
	}
	/* One that had only just started has no handlers yet, and nothing to clean up. */
	int signal = WIFSIGNALED(child->status) ? WTERMSIG(child->status) : 0;
	if (child->status == 0 || signal == SIGTERM || signal == SIGINT)
		return true;
	log_warning("%s %s while stopping", child->name, child_exit_text(child));
	return false;
}

const char *child_exit_text(const struct child *child)
{
	static char text[96];
	if (WIFSIGNALED(child->status))
		snprintf(text, sizeof(text), "was killed by signal %d (%s)",
		         WTERMSIG(child->status), strsignal(WTERMSIG(child->status)));
	else
		snprintf(text, sizeof(text), "exited with status %d", WEXITSTATUS(child->status));
	return text;
}
