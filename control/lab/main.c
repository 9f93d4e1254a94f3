/* brink-lab: the commands that need no running cache. `brink` passes them on to here. */
#include "common/options.h"
#include "lab/oracle/command.h"
#include "lab/plan/command.h"
#include "lab/replay/command.h"
#include "lab/sim/command.h"

static const struct subcommand commands[] = {
	{"sim", "a network of caches in virtual time", sim_command},
	{"replay", "one cache on a request log", replay_command},
	{"plan", "where to put a cache budget, and what prefetching saves", plan_command},
	{"oracle", "the best that prefetching could do", oracle_command},
	{0},
};

int main(int argc, char **argv)
{
	return status_after_output(subcommand_run("brink", "brink sim docs/scenarios/lac-line.yaml",
	                                          commands, argc, argv));
}
