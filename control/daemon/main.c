/* brink-control: owns the configuration, routes, management and the policy loop. */
#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/options.h"
#include "daemon/http/http.h"
#include "daemon/readvertise/readvertise.h"
#include "daemon/resolver.h"
#include "daemon/session.h"
#include "daemon/socket/operations.h"
#include "daemon/socket/server.h"
#include "daemon/trust.h"
#include "io/privileges.h"
#include "support/memory.h"
#include "support/requests.h"

static void *allocate_for_json(size_t size)
{
	return must_have(malloc(size));
}

static void on_stop_signal(evutil_socket_t signal_number UNUSED, short what UNUSED, void *base)
{
	event_base_loopbreak(base);
}

/*
 * Once the sockets are open, keeps only the capabilities needed for the run directory and for the
 * files that a reload reads.
 */
static bool give_up_privileges(const struct daemon *daemon, struct error *error)
{
	return privileges_keep_only(
		privileges_for_file(daemon->config_source, R_OK) |
			trust_privileges(daemon->config) | readvertise_privileges(daemon->config) |
			privileges_for_file(run_dir_path(daemon, CONTROL_SOCKET).text, W_OK),
		error);
}

/*
 * libevent's cached time is off: it would be stale after a blocking call to the data plane, and
 * timers set then would fire early.
 */
static struct event_base *create_loop(void)
{
	struct event_config *config = must_have(event_config_new());

	event_config_set_flag(config, EVENT_BASE_FLAG_NO_CACHE_TIME);
	struct event_base *base = must_have(event_base_new_with_config(config));

	event_config_free(config);
	return base;
}

static void run(struct daemon *daemon)
{
	struct event_base *base = daemon->base;
	struct event *interrupt = must_have(evsignal_new(base, SIGINT, on_stop_signal, base));
	struct event *terminate = must_have(evsignal_new(base, SIGTERM, on_stop_signal, base));

	event_add(interrupt, NULL);
	event_add(terminate, NULL);
	trust_start(daemon);
	session_start(daemon);
	event_base_dispatch(base);
	session_stop(daemon);
	trust_stop(daemon);
	event_free(interrupt);
	event_free(terminate);
}

int main(int argc, char **argv)
{
	struct daemon daemon = {0};
	const struct option_spec options[] = {
		{"run-dir", OPTION_TEXT, (void *)&daemon.run_dir_option, "DIR",
	         "the directory that it shares with brink-dataplane", .required = true},
		{"config", OPTION_TEXT, (void *)&daemon.config_copy, "FILE",
	         "the configuration file", 'c'},
		{"source", OPTION_TEXT, (void *)&daemon.config_source, "FILE",
	         "what a reload reads, and then copies over --config"},
		{0},
	};
	const struct command_spec command = {
		.usage = "brink-control --run-dir DIR [-c FILE]",
		.summary = "Configures and steers brink-dataplane. `brink run` starts both.",
		.example = "brink-control --run-dir /run/brink -c /etc/brink/brink.yaml",
		.options = options,
	};
	struct socket_server *server = NULL;
	struct error error;

	options_parse(&command, argc, argv);
	umask(S_IRWXG | S_IRWXO);
	signal(SIGPIPE, SIG_IGN);
	signal(SIGHUP, SIG_IGN);
	json_set_alloc_funcs(allocate_for_json, free);
	daemon.base = create_loop();
	daemon.config = config_load(daemon.config_copy, daemon.run_dir_option, &error);
	if (daemon.config && config_admin_gid(daemon.config, &daemon.admin_gid, &error))
		daemon.resolver = resolver_create(daemon.base, &error);
	if (daemon.resolver)
		server = server_start(&daemon, operation_run, &error);
	if (server && http_start(&daemon, &error) && give_up_privileges(&daemon, &error))
		run(&daemon);
	else
		daemon_give_up(&daemon, &error);

	http_stop(&daemon);
	server_stop(server);
	resolver_destroy(daemon.resolver);
	config_free(daemon.config);
	event_base_free(daemon.base);
	return daemon.exit_status;
}
