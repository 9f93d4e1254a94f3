#include <sys/prctl.h>

#include "common/stop.h"
#include "lab/gen/commands.h"

int main(int argc, char **argv)
{
	static const struct subcommand commands[] = {
		{"produce", "be a test origin", command_produce},
		{"consume", "send load, and check every reply", command_consume},
		{"preload", "fill a cache with generated objects", command_preload},
		{"search", "find the highest rate without loss, by packet size", command_search},
		{"pcap", "write traffic for Pktgen-DPDK, TRex or tcpreplay", command_pcap},
		{0},
	};
	stop_on_signals();
	/*
	 * By default the kernel may end a sleep 50 microseconds late, which blurs delays and rates.
	 */
	prctl(PR_SET_TIMERSLACK, MICROSECOND);
	int status = subcommand_run(
		"brink gen",
		"brink gen produce unix:///run/nfd/nfd.sock --prefix /video --delay 20ms &\n"
		"brink gen consume unix:///run/nfd/nfd.sock --prefix /video --count 100k",
		commands, argc, argv);
	return status_after_output(status);
}
