/* Keyed hashes of names. Without the key, nobody can aim names at one bucket or shard. */
#pragma once

#include "common/random.h"
#include "ndn/name.h"

struct name_hasher {
	uint8_t secret[192];
	uint64_t mask; /* 0 makes every name collide, for tests */
};

struct name_key {
	uint64_t object; /* without segment and digest: picks the shard */
	uint64_t name; /* without the digest: picks the bucket */
};

void name_hasher_init(struct name_hasher *hasher, uint64_t seed, bool colliding);
uint64_t hash_bytes(const struct name_hasher *hasher, struct span bytes);

/* An object's other segments need no second pass over the name. */
ALWAYS_INLINE uint64_t hash_segment(const struct name_hasher *hasher, uint64_t object,
                                    enum segment_style style, uint64_t segment)
{
	return mix64(object + segment * 4 + style) & hasher->mask;
}

/* The high half of the object's hash, from a segment's. Rarely, a carry makes it one more. */
ALWAYS_INLINE uint32_t object_bits_of(uint64_t name_hash)
{
	return (uint32_t)(unmix64(name_hash) >> 32);
}

ALWAYS_INLINE struct name_key name_key(const struct name_hasher *hasher, const struct name *name)
{
	uint64_t object = hash_bytes(hasher, name_object(name));

	return (struct name_key){object,
	                         hash_segment(hasher, object, name->segment_style, name->segment)};
}

/* The key of a name's first `depth` components, given name_prefix_lengths. */
struct name_key prefix_key(const struct name_hasher *hasher, const uint8_t *name,
                           const uint16_t *ends, unsigned depth);

/* Maps 32 hash bits evenly onto [0, count), so tables need not be powers of two. */
ALWAYS_INLINE uint32_t hash_range(uint64_t hash, uint32_t count)
{
	return (uint32_t)((hash & UINT32_MAX) * count >> 32);
}
