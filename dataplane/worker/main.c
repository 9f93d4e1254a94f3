/* brink-dataplane moves packets. `brink run` starts it, and brink-control tells it what to do. */
#include <malloc.h>

#include "common/options.h"
#include "worker/commands/server.h"

int main(int argc, char **argv)
{
	const char *run_dir = NULL;
	const struct option_spec options[] = {
		{"run-dir", OPTION_TEXT, &run_dir, "DIR", "Where to listen for brink-control",
	         .required = true},
		{0},
	};
	const struct command_spec command = {
		.usage = "brink-dataplane --run-dir DIR",
		.summary = "The process that moves Brink's packets. `brink run` starts it.",
		.example = "brink-dataplane --run-dir /run/brink",
		.options = options,
	};

	options_parse(&command, argc, argv);
	/* Few threads allocate, and each further arena would reserve 64 MiB of addresses. */
	mallopt(M_ARENA_MAX, 1);
	/* Otherwise glibc raises it when a long send queue is freed, and keeps later ones. */
	mallopt(M_MMAP_THRESHOLD, (int)MIB);
	return serve_commands(run_dir);
}
