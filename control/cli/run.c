/* brink run: starts the data plane and the control process, and keeps both running. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <systemd/sd-daemon.h>

#include "cli/child.h"
#include "cli/client.h"
#include "cli/commands.h"
#include "cli/helper.h"
#include "cli/host/host.h"
#include "cli/report.h"
#include "cli/run_dir.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "support/requests.h"

#define START_PATIENCE (120 * SECOND)
#define START_POLL (10 * MILLISECOND)
/* The first restart is immediate. The wait then doubles, until a child lasts for STEADY_LIFE. */
#define RESTART_DELAY_MIN (50 * MILLISECOND)
#define RESTART_DELAY_MAX SECOND
#define STEADY_LIFE (10 * SECOND)
/* Bytes a second, for the snapshot at shutdown. */
#define SLOWEST_DISK (4 * MIB)

/* In the order of stopping: control goes first, so that it does not mourn the data plane. */
enum { CONTROL, DATAPLANE, CHILDREN };

struct supervisor {
	const struct config *config;
	const struct run_dir *dir;
	struct child children[CHILDREN];
	sigset_t signals;
	bool stopping, must_reload;
};

static void catch_signals(struct supervisor *supervisor)
{
	static const int caught[] = {SIGINT, SIGTERM, SIGHUP, SIGCHLD};
	sigemptyset(&supervisor->signals);
	for (size_t i = 0; i < COUNT_OF(caught); i++)
		sigaddset(&supervisor->signals, caught[i]);
	sigprocmask(SIG_BLOCK, &supervisor->signals, NULL);
	signal(SIGCHLD, SIG_DFL);
	/* A log reader that goes away must not take the cache with it. */
	signal(SIGPIPE, SIG_IGN);
}

static void wait_for_signal(struct supervisor *supervisor, uint64_t deadline)
{
	uint64_t now = clock_now(), wait = deadline > now ? deadline - now : 0;
	struct timespec limit = timespec_of(wait);
	int caught = sigtimedwait(&supervisor->signals, NULL, deadline == NEVER ? NULL : &limit);
	if (caught == SIGINT || caught == SIGTERM)
		supervisor->stopping = true;
	else if (caught == SIGHUP)
		supervisor->must_reload = true;
}

static bool fail_start(struct supervisor *supervisor, const struct child *child,
                       struct error *error)
{
	/* When the data plane refuses to start, it is control that says why. */
	child_await(&supervisor->children[CONTROL], SECOND);
	if (WIFEXITED(child->status))
		return fail(error, "the cache could not start, for the reason above");
	return fail(error, "the cache could not start: %s %s", child->name, child_exit_text(child));
}

static bool await_serving(struct supervisor *supervisor, struct error *error)
{
	uint64_t deadline = clock_now() + START_PATIENCE;
	while (clock_now() < deadline) {
		wait_for_signal(supervisor, clock_now() + START_POLL);
		if (supervisor->stopping)
			return true;
		json_t *status = control_status(supervisor->config->run_dir);
		json_decref(status);
		if (status)
			return true;
		for (int i = 0; i < CHILDREN; i++)
			if (child_reap(&supervisor->children[i]))
				return fail_start(supervisor, &supervisor->children[i], error);
	}
	return fail(error, "the cache was still not serving after %s; `brink check` may say why",
	            format_duration(START_PATIENCE).text);
}

static void announce(const struct config *config)
{
	log_info("ready; the run directory is %s", config->run_dir);
	if (config->socket_moved)
		log_info(
			"only root can make NFD's usual socket, so point applications at this one: "
			"export NDN_CLIENT_TRANSPORT=%s",
			config->default_socket);
	sd_notify(true, "READY=1");
}

static bool start(struct supervisor *supervisor, struct child *child, struct error *error)
{
	if (!child_start(child, error))
		return false;
	run_dir_note_children(supervisor->dir, supervisor->children[CONTROL].pid,
	                      supervisor->children[DATAPLANE].pid);
	return true;
}

static void plan_restart(struct child *child, uint64_t now)
{
	if (now - child->started >= STEADY_LIFE)
		child->restart_delay = 0;
	child->restart_at = now + child->restart_delay;
	child->restart_delay =
		LESSER(GREATER(2 * child->restart_delay, RESTART_DELAY_MIN), RESTART_DELAY_MAX);
}

static bool tend(struct supervisor *supervisor, struct child *child, struct error *error)
{
	uint64_t now = clock_now();
	if (child_reap(child)) {
		if (WIFEXITED(child->status) && WEXITSTATUS(child->status) == EXIT_CANNOT_START)
			return fail(error, "the cache could not start again, for the reason above");
		log_warning("%s %s; starting it again", child->name, child_exit_text(child));
		plan_restart(child, now);
	}
	if (!child->pid && now >= child->restart_at && !start(supervisor, child, error)) {
		log_warning("%s", error->text);
		child->restart_at = now + RESTART_DELAY_MAX;
	}
	return true;
}

/* Control logs the outcome, so there is no need to wait long for it. */
static void reload_once_serving(struct supervisor *supervisor)
{
	const char *run_dir = supervisor->config->run_dir;
	json_t *status = control_status(run_dir);
	struct error ignored;
	if (!status)
		return;
	supervisor->must_reload = false;
	json_decref(control_ask(run_dir, json_pack("{ss}", "op", "reload"), SECOND, &ignored));
	json_decref(status);
}

/* As a container's first process, it inherits every orphan there. */
static void reap_orphans(const struct supervisor *supervisor)
{
	for (;;) {
		siginfo_t dead = {0};
		waitid(P_ALL, 0, &dead, WEXITED | WNOHANG | WNOWAIT);
		if (dead.si_pid == 0 || dead.si_pid == supervisor->children[CONTROL].pid ||
		    dead.si_pid == supervisor->children[DATAPLANE].pid)
			return;
		waitpid(dead.si_pid, NULL, 0);
	}
}

static bool keep_running(struct supervisor *supervisor, struct error *error)
{
	while (!supervisor->stopping) {
		if (supervisor->must_reload)
			reload_once_serving(supervisor);
		uint64_t deadline =
			supervisor->must_reload ? clock_now() + RESTART_DELAY_MIN : NEVER;
		for (int i = 0; i < CHILDREN; i++) {
			struct child *child = &supervisor->children[i];
			if (!tend(supervisor, child, error))
				return false;
			if (!child->pid)
				deadline = LESSER(deadline, child->restart_at);
		}
		reap_orphans(supervisor);
		wait_for_signal(supervisor, deadline);
	}
	return true;
}

static bool serve(struct supervisor *supervisor, struct error *error)
{
	struct child *children = supervisor->children;
	for (int i = 0; i < CHILDREN; i++)
		if (!helper_find(children[i].name, children[i].path, error))
			return false;
	if (!start(supervisor, &children[DATAPLANE], error) ||
	    !start(supervisor, &children[CONTROL], error) || !await_serving(supervisor, error))
		return false;
	if (!supervisor->stopping)
		announce(supervisor->config);
	return keep_running(supervisor, error);
}

/* A pipe would be empty the second time, and a reload would take that for the new file. */
static bool can_be_read_again(const char *path)
{
	struct stat status;
	return path && strcmp(path, "-") != 0 && stat(path, &status) == 0 &&
	       S_ISREG(status.st_mode);
}

static bool check_cores(const struct config *config, struct error *error)
{
	json_t *findings = host_inspect_cores(config);
	const json_t *finding = json_array_get(findings, 0);
	const char *level = text_at(finding, "level"), *message = text_at(finding, "message");
	if (strcmp(level, "warning") == 0)
		log_warning("cores: %s", message);
	bool ok = strcmp(level, "problem") != 0 || fail(error, "%s", message);
	json_decref(findings);
	return ok;
}

static bool supervise(const struct config *config, const char *path, struct error *error)
{
	struct run_dir dir;
	const char *source_option = can_be_read_again(path) ? "--source" : NULL;
	struct supervisor supervisor = {
		config,
		&dir,
		{[CONTROL] = {"brink-control",
	                      .arguments = {"--run-dir", config->run_dir, "--config",
	                                    dir.config_copy, source_option, path}},
	         [DATAPLANE] = {"brink-dataplane", .arguments = {"--run-dir", config->run_dir}}},
	};
	if (config->snapshot)
		supervisor.children[DATAPLANE].closing_time =
			config->cache.size / SLOWEST_DISK * SECOND;
	int64_t gid = 0;
	if (!config_admin_gid(config, &gid, error) || !run_dir_claim(&dir, config, error))
		return false;
	catch_signals(&supervisor);

	bool served = serve(&supervisor, error), clean = true;
	for (int i = 0; i < CHILDREN; i++)
		clean &= child_stop(&supervisor.children[i]);
	run_dir_release(&dir);
	return served && (clean || fail(error, "the cache did not stop cleanly"));
}

int command_run(int argc, char **argv)
{
	const char *path = NULL, *run_dir = NULL;
	const struct option_spec options[] = {
		CONFIG_OPTIONS(&path, &run_dir),
		{0},
	};
	const struct command_spec command = {
		"brink run [-c FILE] [OPTIONS]",
		"Runs the cache in the foreground until SIGINT or SIGTERM. With no file, it "
		"listens on\n"
		"NFD's usual socket and on loopback, and touches no network interface.",
		"brink run -c /etc/brink/brink.yaml", options};
	options_parse(&command, argc, argv);

	struct error error;
	struct config *config = config_load(path, run_dir, &error);
	bool ok = config && check_cores(config, &error) && supervise(config, path, &error);
	if (!ok)
		log_error("%s", error.text);
	config_free(config);
	return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}
