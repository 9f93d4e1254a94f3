/* Answers Interests from a directory, in the protocol of ndn6-file-server. */
#pragma once

#include "cli/serve/open_files.h"
#include "ndn/packet.h"

enum {
	SEGMENT_SIZE_MAX = 8192,
	FILE_NAME_MAX = 4096, /* in bytes; metadata holds the name twice */
};

struct publisher {
	struct tree tree;
	struct span prefix;
	uint64_t segment_size;
	bool is_quiet;
	struct open_files files;
	uint64_t log_second, log_lines;
	uint64_t segments, bytes; /* served */
};

enum answer {
	ANSWER_DATA,
	ANSWER_NACK, /* of the network, which no cache keeps and no reader takes for content */
	ANSWER_NOTHING,
	ANSWER_LATER, /* the file has only just changed */
};

/* `data` has room for NDN_PACKET_MAX bytes. */
enum answer publisher_answer(struct publisher *publisher, const struct interest *interest,
                             uint64_t now, struct tlv_writer *data);

/* Logs what became of a request, unless too many have been logged in this second. */
void publisher_log(struct publisher *publisher, struct span name, const char *outcome);
