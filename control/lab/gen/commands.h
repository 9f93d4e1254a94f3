/* The subcommands of `brink gen`, and the groups of options that they share. */
#pragma once

#include "client/channel.h"
#include "common/options.h"
#include "lab/gen/workload.h"

int command_produce(int argc, char **argv);
int command_consume(int argc, char **argv);
int command_preload(int argc, char **argv);
int command_search(int argc, char **argv);
int command_pcap(int argc, char **argv);

/* Logs the error and returns EXIT_FAILURE. */
int command_failed(const struct error *error);

#define URI_HELP                                                                            \
	"URI is a socket (unix:///PATH, tcp://HOST:PORT, udp://HOST:PORT) or a DPDK port\n" \
	"(memif:///PATH, packet://IFACE, xdp://IFACE, pci://ADDRESS)."

/* clang-format off */
#define CHANNEL_DEFAULTS {.patience = 2 * SECOND}
#define CHANNEL_OPTIONS(spec) \
	{"listen", OPTION_FLAG, &(spec).listen, NULL, \
	 "wait at URI for the other end; over memif, be the server"}, \
	{"wait", OPTION_DURATION, &(spec).patience, "TIME", \
	 "how long to wait at the start for the other end to exist (2s)"}, \
	{"remote", OPTION_TEXT, &(spec).remote, "URI", \
	 "on an Ethernet port: the peer, as ether://MAC or udp://HOST (NDN's multicast group)"}, \
	{"address", OPTION_TEXT, &(spec).address, "IP/BITS", \
	 "for UDP on a packet:// or pci:// port: its own address"}, \
	{"gateway", OPTION_TEXT, &(spec).gateway, "IP", "with --address: the router to other subnets"}, \
	{"offload", OPTION_FLAG, &(spec).offload, NULL, \
	 "over udp://: use the kernel's segmentation and receive offload"}, \
	{"mtu", OPTION_COUNT, &(spec).mtu, "BYTES", "of a DPDK port (the device's own)"}

struct workload_options {
	struct text_list prefixes;
	const char *weights;
	uint64_t objects, first, segments, seed;
	double zipf;
	bool sequential, must_be_fresh;
};

#define WORKLOAD_DEFAULTS {.objects = 1000, .segments = 1, .seed = 1}
#define CATALOG_OPTIONS(options) \
	{"prefix", OPTION_TEXT_LIST, &(options).prefixes, "NAME", \
	 "where the objects are; may be repeated", .required = true}, \
	{"objects", OPTION_COUNT, &(options).objects, "N", "objects under each prefix (1000)"}, \
	{"first", OPTION_COUNT, &(options).first, "N", "the number of the first object (0)"}, \
	{"segments", OPTION_COUNT, &(options).segments, "N", \
	 "packets in each object, read in order (1)"}
#define PATTERN_OPTIONS(options) \
	{"zipf", OPTION_REAL, &(options).zipf, "A", \
	 "popularity falls as 1/rank^A (0, which is uniform)"}, \
	{"sequential", OPTION_FLAG, &(options).sequential, NULL, \
	 "take the objects in order, round and round"}, \
	{"weights", OPTION_TEXT, &(options).weights, "W,W", \
	 "each prefix's share of the requests, such as 10,90 (equal)"}, \
	{"seed", OPTION_COUNT, &(options).seed, "N", "the same seed asks for the same objects (1)"}, \
	{"fresh", OPTION_FLAG, &(options).must_be_fresh, NULL, "set MustBeFresh"}

struct reply_options {
	uint64_t size, packet_size, freshness;
};

#define SIZE_NOT_GIVEN UINT64_MAX
#define REPLY_DEFAULTS {SIZE_NOT_GIVEN, SIZE_NOT_GIVEN, 3600 * SECOND}
#define REPLY_OPTIONS(options) \
	{"size", OPTION_SIZE, &(options).size, "BYTES", "of each Data's content (1024)"}, \
	{"packet-size", OPTION_SIZE, &(options).packet_size, "BYTES", \
	 "of each whole Data, in place of --size"}, \
	{"freshness", OPTION_DURATION, &(options).freshness, "TIME", "FreshnessPeriod (1h)"}

#define JSON_OPTION(flag) {"json", OPTION_FLAG, &(flag), NULL, "print the report as JSON"}
/* clang-format on */

/* These explain a wrong call and exit. */
void channel_from_uri(const struct command_spec *command, const char *uri,
                      struct channel_spec *spec);
void workload_from_options(const struct command_spec *command,
                           const struct workload_options *options, uint64_t lifetime,
                           struct gen_workload *workload);
struct reply_spec reply_from_options(const struct command_spec *command,
                                     const struct reply_options *options,
                                     const struct gen_workload *workload);
void require_range(const struct command_spec *command, const char *option, uint64_t value,
                   uint64_t least, uint64_t most);

/* Takes the next item off a list that has commas or colons; false at its end. */
enum { LIST_ITEM_MAX = 64 };
bool list_next(const char **rest, char item[LIST_ITEM_MAX]);
