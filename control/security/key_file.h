/* The small files that hold certificates, keys and passphrases. */
#pragma once

#include "common/error.h"
#include "ndn/packet.h"

enum { KEY_FILE_MAX = 2 * NDN_PACKET_MAX }; /* room for any packet in base64 */

struct key_file {
	struct span content;
	uint8_t bytes[KEY_FILE_MAX + 1]; /* the last shows that a file is too long */
};

bool key_file_read(const char *path, struct key_file *file, struct error *error);

/*
 * ndnsec writes an element in base64, and other tools write it bare. This takes either for one of
 * `type`, and leaves the bare form in `decoded`. False if it is neither.
 */
bool key_file_decode(struct span content, uint8_t type, struct key_file *decoded);
