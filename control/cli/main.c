#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/commands.h"
#include "cli/helper.h"
#include "common/log.h"
#include "common/options.h"

static const struct subcommand own_commands[] = {
	{"run", "run the cache in the foreground", command_run},
	{"check", "check a configuration file, and this host for it", command_check},
	{"convert", "turn an nfd.conf into a configuration file", command_convert},
	{"reload", "apply the configuration file again", command_reload},
	{"show", "report on a running cache", command_show},
	{"top", "follow its rates, hits, drops and busiest faces", command_top},
	{"explain", "say whether a name is cached, why not, and where it would go",
         command_explain},
	{"trace", "show what becomes of its next packets, and why", command_trace},
	{"capture", "write its packets to a pcapng file", command_capture},
	{"face", "add, change or remove a face", command_face},
	{"route", "add or remove a route", command_route},
	{"strategy", "choose how a prefix is forwarded", command_strategy},
	{"cache", "list, erase, warm or save cached Data", command_cache},
	{"policy", "change or pin the values that steer caching", command_policy},
	{"limit", "limit the Interests of each source on xdp:// ports", command_limit},
	{"serve", "publish the files in a directory", command_serve},
	{"get", "fetch a file", command_get},
};

/* Commands that another program carries out. Each is offered only where its program is. */
static const struct delegated {
	const char *name, *summary, *program;
	bool shared; /* the program has several commands, so it is told which */
} delegated_commands[] = {
	{"setup-host", "reserve hugepages and bind NICs, or undo that", "brink-setup-host"},
	{"gen", "produce or consume test traffic", "brink-gen"},
	{"bench", "measure the cost of a packet on one core", "brink-bench"},
	{"sim", "simulate a network of caches", "brink-lab", true},
	{"replay", "run one cache on a request log", "brink-lab", true},
	{"plan", "work out where to put a cache budget", "brink-lab", true},
	{"oracle", "find the best that prefetching could do", "brink-lab", true},
};

#define STOP_ADVICE \
	"press Ctrl-C in `brink run` or send it SIGTERM; for the service, `systemctl stop brink`"

/* Words that other programs have as commands. The nearest spelling would mislead. */
static const struct {
	const char *word, *advice;
} expected_commands[] = {
	{"status", "did you mean `brink show status`?"},
	{"info", "did you mean `brink show status`?"},
	{"stats", "did you mean `brink show status`, or `brink top`?"},
	{"faces", "did you mean `brink show faces`, or `brink face`?"},
	{"routes", "did you mean `brink show routes`, or `brink route`?"},
	{"fib", "did you mean `brink show routes`?"},
	{"prefixes", "did you mean `brink show prefixes`?"},
	{"workers", "did you mean `brink show workers`?"},
	{"cs", "did you mean `brink show cache`, or `brink cache`?"},
	{"list", "did you mean `brink cache list`, or `brink show`?"},
	{"purge", "did you mean `brink cache erase`?"},
	{"flush", "did you mean `brink cache erase`?"},
	{"start", "did you mean `brink run`? For the service, `systemctl start brink`"},
	{"stop", STOP_ADVICE},
	{"quit", STOP_ADVICE},
	{"shutdown", STOP_ADVICE},
	{"restart",
         "`brink reload` applies a changed file; for the service, `systemctl restart brink`"},
	{"test", "did you mean `brink check`?"},
	{"validate", "did you mean `brink check`?"},
	{"version", "did you mean `brink --version`?"},
};

static const struct delegated *find_delegated(const char *name)
{
	for (size_t i = 0; i < COUNT_OF(delegated_commands); i++)
		if (strcmp(name, delegated_commands[i].name) == 0)
			return &delegated_commands[i];
	return NULL;
}

static int delegate(int argc, char **argv)
{
	const struct delegated *command = find_delegated(argv[0]);
	char path[PATH_MAX];
	struct error error;
	if (!helper_find(command->program, path, &error)) {
		log_error("%s", error.text);
		return EXIT_FAILURE;
	}
	char *arguments[argc + 2];
	int skipped = command->shared ? 0 : 1;
	arguments[0] = path;
	memcpy(&arguments[1], &argv[skipped], (size_t)(argc - skipped) * sizeof(*argv));
	arguments[1 + argc - skipped] = NULL;
	execv(path, arguments);
	log_error("cannot run %s: %s", path, strerror(errno));
	return EXIT_FAILURE;
}

/* How many words a shared option takes up at argv[at]; 0 if there is none. */
static int shared_option_width(int argc, char **argv, int at)
{
	if (strcmp(argv[at], "--run-dir") == 0)
		return at + 1 < argc ? 2 : 0;
	return strcmp(argv[at], "--json") == 0 || strncmp(argv[at], "--run-dir=", 10) == 0;
}

/* Moves the command's words, of which there are at most two, in front of --run-dir and --json. */
static void bring_command_forward(int argc, char **argv)
{
	for (int word = 1, at = 1; word <= 2 && at < argc;) {
		int width = shared_option_width(argc, argv, at);
		if (width > 0) {
			at += width;
			continue;
		}
		char *moved = argv[at];
		if (moved[0] == '-' && strcmp(moved, "--help") != 0)
			return;
		memmove(&argv[word + 1], &argv[word], (size_t)(at - word) * sizeof(*argv));
		argv[word++] = moved;
		at++;
	}
}

static int dispatch(int argc, char **argv)
{
	if (argc > 1 && (strcmp(argv[1], "--version") == 0 || strcmp(argv[1], "-V") == 0)) {
		puts("brink " BRINK_VERSION);
		return EXIT_SUCCESS;
	}
	bring_command_forward(argc, argv);
	if (argc > 1 && find_delegated(argv[1]))
		return delegate(argc - 1, argv + 1);
	for (size_t i = 0; argc > 1 && i < COUNT_OF(expected_commands); i++) {
		if (strcmp(argv[1], expected_commands[i].word) == 0) {
			log_error("unknown command '%s'; %s", argv[1], expected_commands[i].advice);
			return EXIT_USAGE;
		}
	}

	struct subcommand table[COUNT_OF(own_commands) + COUNT_OF(delegated_commands) + 1] = {0};
	memcpy(table, own_commands, sizeof(own_commands));
	size_t count = COUNT_OF(own_commands);
	for (size_t i = 0; i < COUNT_OF(delegated_commands); i++) {
		const struct delegated *command = &delegated_commands[i];
		char path[PATH_MAX];
		struct error ignored;
		if (helper_find(command->program, path, &ignored))
			table[count++] =
				(struct subcommand){command->name, command->summary, delegate};
	}
	return subcommand_run("brink", "brink run -c brink.yaml\nbrink show cache\nbrink --version",
	                      table, argc, argv);
}

int main(int argc, char **argv)
{
	return status_after_output(dispatch(argc, argv));
}
