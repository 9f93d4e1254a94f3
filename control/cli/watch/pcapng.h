/* Writes pcapng in this machine's byte order. libpcap reads the format but cannot write it. */
#pragma once

#include <stdio.h>

#include "ndn/tlv.h"

/* Failures to write show in ferror(file). Texts are cut to 512 bytes of printable ASCII. */
struct pcapng {
	FILE *file;
	uint64_t bytes;
	uint32_t interfaces;
};

/* More than any one call writes, apart from a packet's frame. */
enum { PCAPNG_OVERHEAD_MAX = 1280 };

struct pcapng_packet {
	uint32_t interface;
	uint64_t time; /* Unix time */
	struct span frame; /* Ethernet, of at most 16 KiB */
	size_t cut; /* bytes of the frame that were not kept */
	bool is_outbound;
	uint64_t lost_before;
	const char *comment;
};

void pcapng_begin(struct pcapng *out, const char *application);
/* Returns its number. */
uint32_t pcapng_add_interface(struct pcapng *out, const char *name, const char *description);
void pcapng_add_packet(struct pcapng *out, const struct pcapng_packet *packet);
/* Records the total of lost packets, against the first interface if there is one. */
void pcapng_end(struct pcapng *out, uint64_t time, uint64_t lost);
