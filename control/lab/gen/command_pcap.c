#include "lab/gen/commands.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/random.h"
#include "common/stop.h"
#include "io/net/header.h"
#include "lab/gen/report.h"

enum { MTU_MAX = 9216, VLAN_MAX = 4094, PCAP_ETHERNET = 1 };
#define PCAP_MAGIC UINT32_C(0xa1b2c3d4) /* microsecond times, which every tool reads */

struct pcap_file_header {
	uint32_t magic;
	uint16_t major, minor;
	uint32_t unused[2], frame_max, link_type;
};

struct pcap_record {
	uint32_t seconds, microseconds, captured, length;
};

struct addressing {
	const char *source_mac, *destination_mac, *source, *destination;
	uint64_t vlan;
};

struct pcap_output {
	FILE *file;
	struct gen_workload workload;
	const struct reply_spec *reply; /* NULL for Interests */
	struct net_header header;
	uint64_t count, rate, mtu;
	uint64_t packets, frames, bytes;
	uint8_t frame[NET_HEADER_MAX + MTU_MAX];
};

static void write_frame(struct pcap_output *capture, size_t payload_length)
{
	uint32_t length =
		(uint32_t)net_header_finish(&capture->header, capture->frame, payload_length, 0);
	struct pcap_record record = {
		(uint32_t)(capture->packets / capture->rate),
		(uint32_t)(capture->packets % capture->rate * 1000000 / capture->rate), length,
		length};
	fwrite(&record, sizeof(record), 1, capture->file);
	fwrite(capture->frame, length, 1, capture->file);
	capture->frames++;
	capture->bytes += length;
}

/* Without a PIT token: only the forwarder that asked could know the right one. */
static void write_data(struct pcap_output *capture, const struct catalog *catalog,
                       struct traffic_item item)
{
	static const struct lp_headers none;
	uint8_t bytes[NDN_PACKET_MAX], *payload = capture->frame + capture->header.length;
	struct span packet = {bytes, traffic_reply_to_item(capture->reply, catalog, item, bytes)};
	size_t room = net_header_room(&capture->header, capture->mtu);
	if (packet.length <= room) {
		write_frame(capture, lp_put_frame(payload, &none, packet));
		return;
	}
	struct lp_fragmenter fragmenter;
	lp_fragmenter_init(&fragmenter, &none, packet, room, capture->frames);
	for (size_t length; (length = lp_fragmenter_next(&fragmenter, payload)) > 0;)
		write_frame(capture, length);
}

static void write_packets(struct pcap_output *capture, uint64_t seed)
{
	struct pcap_file_header header = {PCAP_MAGIC, 2, 4, .frame_max = UINT16_MAX,
	                                  .link_type = PCAP_ETHERNET};
	fwrite(&header, sizeof(header), 1, capture->file);

	const struct catalog *catalog = NULL;
	struct traffic_item item = {0};
	for (; capture->packets < capture->count && !ferror(capture->file) && !stop_requested();
	     capture->packets++) {
		if (!catalog || ++item.segment == catalog->segments) {
			item.segment = 0;
			catalog =
				&capture->workload
					 .prefixes[workload_draw(&capture->workload, &item.object)]
					 .catalog;
		}
		struct span name;
		if (capture->reply)
			write_data(capture, catalog, item);
		else
			write_frame(capture,
			            traffic_request(catalog, item, capture->packets,
			                            (uint32_t)(mix64(seed) + capture->packets),
			                            capture->frame + capture->header.length,
			                            &name));
	}
}

static bool read_udp_end(const char *uri, struct net_end *end, struct error *error)
{
	struct endpoint endpoint;
	if (!endpoint_parse(uri, &endpoint, error))
		return false;
	end->port = endpoint.port;
	return endpoint.kind == ENDPOINT_UDP ? ip_parse(endpoint.location, &end->ip, error)
	                                     : fail(error, "write it as udp://ADDRESS:PORT");
}

static bool read_path(const struct addressing *given, struct net_path *path, struct error *error)
{
	*path = (struct net_path){.kind = NET_ETHER, .vlan = (uint16_t)given->vlan};
	memcpy(path->remote.mac, ndn_multicast_mac, MAC_SIZE);
	if (!mac_parse(given->source_mac, path->local.mac, error))
		return fail_within(error, "--from-mac");
	if (given->destination_mac && !mac_parse(given->destination_mac, path->remote.mac, error))
		return fail_within(error, "--to-mac");
	if (!given->source && !given->destination)
		return true;

	if (!given->source || !given->destination || !given->destination_mac)
		return fail(error, "UDP needs all of --from, --to and --to-mac");
	if (!read_udp_end(given->source, &path->local, error))
		return fail_within(error, "--from");
	if (!read_udp_end(given->destination, &path->remote, error))
		return fail_within(error, "--to");
	path->kind = net_kind_of(&path->local.ip);
	return path->kind == net_kind_of(&path->remote.ip) ||
	       fail(error, "--from and --to differ in IP version");
}

static int write_capture(struct pcap_output *capture, const char *path, uint64_t seed, bool json)
{
	struct error error;
	capture->file = fopen(path, "wbe");
	if (capture->file)
		write_packets(capture, seed);
	bool is_written = capture->file && !ferror(capture->file);
	if (!capture->file || fclose(capture->file) != 0 || !is_written) {
		fail(&error, "cannot write %s: %s", path, strerror(errno));
		return command_failed(&error);
	}
	if (json)
		json_print(json_pack("{sI sI sI}", "packets", (json_int_t)capture->packets,
		                     "frames", (json_int_t)capture->frames, "bytes",
		                     (json_int_t)capture->bytes));
	else
		printf("Wrote %" PRIu64 " %s in %" PRIu64 " frames to %s.\n", capture->packets,
		       capture->reply ? "Data" : "Interests", capture->frames, path);
	return EXIT_SUCCESS;
}

int command_pcap(int argc, char **argv)
{
	static struct pcap_output capture;
	struct workload_options workload = WORKLOAD_DEFAULTS;
	struct reply_options sizes = REPLY_DEFAULTS;
	struct addressing addressing = {.source_mac = "02:00:00:00:00:01"};
	bool data = false, json = false;
	capture.rate = 100000;
	capture.mtu = 1500;
	const struct option_spec table[] = {
		CATALOG_OPTIONS(workload),
		PATTERN_OPTIONS(workload),
		{"count", OPTION_COUNT, &capture.count, "N", "packets to write", .required = true},
		{"rate", OPTION_COUNT, &capture.rate, "N",
	         "packets a second in the timestamps (100k)"},
		{"data", OPTION_FLAG, &data, NULL, "write the Data that answers those Interests"},
		REPLY_OPTIONS(sizes),
		{"from-mac", OPTION_TEXT, &addressing.source_mac, "MAC",
	         "the sender, to which replies go (02:00:00:00:00:01)"},
		{"to-mac", OPTION_TEXT, &addressing.destination_mac, "MAC",
	         "the cache's port (NDN's multicast group)"},
		{"from", OPTION_TEXT, &addressing.source, "URI",
	         "use UDP, from udp://ADDRESS:PORT"},
		{"to", OPTION_TEXT, &addressing.destination, "URI",
	         "use UDP, to udp://ADDRESS:PORT"},
		{"vlan", OPTION_COUNT, &addressing.vlan, "ID", "add a VLAN tag"},
		{"mtu", OPTION_COUNT, &capture.mtu, "BYTES",
	         "larger Data is cut into NDNLPv2 fragments (1500)"},
		JSON_OPTION(json),
		{0},
	};
	const struct command_spec command = {
		"brink gen pcap FILE --prefix NAME --count N [OPTIONS]",
		"Writes Interests or Data as Ethernet frames, for Pktgen-DPDK, TRex or\n"
		"tcpreplay. The names are those of `brink gen consume` with the same options.",
		"brink gen pcap interests.pcap --prefix /video --objects 1000 --count 4096 "
		"--to-mac 02:00:00:00:00:02",
		table,
		1,
		1,
	};
	options_parse(&command, argc, argv);

	require_range(&command, "count", capture.count, 1, UINT32_MAX);
	require_range(&command, "rate", capture.rate, 1, UINT32_MAX);
	require_range(&command, "vlan", addressing.vlan, 0, VLAN_MAX);
	require_range(&command, "mtu", capture.mtu, LP_MTU_MIN + IP6_SIZE + UDP_SIZE, MTU_MAX);
	if (!data && (sizes.size != SIZE_NOT_GIVEN || sizes.packet_size != SIZE_NOT_GIVEN))
		usage_error(&command, "a size is for Data; add --data");
	workload_from_options(&command, &workload, INTEREST_DEFAULT_LIFETIME_MS * MILLISECOND,
	                      &capture.workload);
	static struct reply_spec reply;
	reply = reply_from_options(&command, &sizes, &capture.workload);
	capture.reply = data ? &reply : NULL;

	struct net_path path;
	struct error error;
	if (!read_path(&addressing, &path, &error))
		usage_error(&command, "%s", error.text);
	net_header_build(&capture.header, &path);
	return write_capture(&capture, argv[0], workload.seed, json);
}
