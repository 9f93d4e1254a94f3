/* Hashes names with XXH3, under a secret derived from the node's seed. */
#include "table/name_key.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

void name_hasher_init(struct name_hasher *hasher, uint64_t seed, bool colliding)
{
	for (size_t at = 0; at < sizeof(hasher->secret); at += sizeof(uint64_t)) {
		uint64_t word = random_next(&seed);
		memcpy(hasher->secret + at, &word, sizeof(word));
	}
	hasher->mask = colliding ? 0 : UINT64_MAX;
}

ALWAYS_INLINE uint64_t keyed_hash(const struct name_hasher *hasher, struct span bytes)
{
	return XXH3_64bits_withSecret(bytes.bytes, bytes.length, hasher->secret,
	                              sizeof(hasher->secret)) &
	       hasher->mask;
}

static NEVER_INLINE uint64_t hash_long(const struct name_hasher *hasher, struct span bytes)
{
	return keyed_hash(hasher, bytes);
}

/* Branching on the length lets the compiler drop XXH3's long-input code from the usual path. */
FLATTEN uint64_t hash_bytes(const struct name_hasher *hasher, struct span bytes)
{
	return LIKELY(bytes.length <= 64) ? keyed_hash(hasher, bytes) : hash_long(hasher, bytes);
}

struct name_key prefix_key(const struct name_hasher *hasher, const uint8_t *name,
                           const uint16_t *ends, unsigned depth)
{
	struct span last = {name + ends[depth - 1], ends[depth] - ends[depth - 1]};
	struct name prefix = {.bytes = name};
	struct tlv component = {0};

	tlv_next(&last, &component);
	prefix.segment_style = component_segment(component, &prefix.segment);
	prefix.object_length = ends[depth - (prefix.segment_style != SEGMENT_NONE)];
	return name_key(hasher, &prefix);
}
