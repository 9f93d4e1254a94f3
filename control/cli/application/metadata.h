/*
 * Realtime Data Retrieval: NAME/32=metadata holds the name of the latest version. ndn6-file-server
 * adds fields about the file, and lists a directory under NAME/32=ls.
 */
#pragma once

#include "ndn/tlv.h"

#define METADATA_COMPONENT ((struct span){(const uint8_t *)"\x20\x08metadata", 10})
#define LISTING_COMPONENT ((struct span){(const uint8_t *)"\x20\x02ls", 4})

enum metadata_type {
	METADATA_SEGMENT_SIZE = 0xf500,
	METADATA_SIZE = 0xf502,
	METADATA_MODE = 0xf504,
	/* These are in nanoseconds since 1970. */
	METADATA_ATIME = 0xf506,
	METADATA_BTIME = 0xf508,
	METADATA_CTIME = 0xf50a,
	METADATA_MTIME = 0xf50c,
};
