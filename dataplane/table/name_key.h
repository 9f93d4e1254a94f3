/*
 * Keyed hashes of names. The key is secret, so a sender cannot aim names at one bucket or shard.
 *
 * An "object" is a name without its segment number and implicit digest. Each name has two hashes:
 *
 *   object = XXH3(the object's name, secret)
 *   name   = mix64(object + 4 * segment + segment style)
 *
 *           63           48 47           32 31                            0
 *          ┌───────────────┬───────────────┬───────────────────────────────┐
 *   object │ shard, and "object bits"      │ slot in per-object tables     │
 *          ├───────────────┼───────────────┼───────────────────────────────┤
 *   name   │ index tag     │ history tag,  │ index bucket, history set,    │
 *          │               │ prefix tag    │ prefix table set              │
 *          └───────────────┴───────────────┴───────────────────────────────┘
 *
 * The shard depends on `object` alone, so one worker owns all of an object's segments. Tags use
 * other bits than buckets and sets do, so they still tell apart the names that land together. mix64
 * is invertible, which lets readahead recover the object bits from an entry's name hash.
 */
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

/* A segment's name hash from its object's hash, without hashing the name's bytes again. */
ALWAYS_INLINE uint64_t hash_segment(const struct name_hasher *hasher, uint64_t object,
                                    enum segment_style style, uint64_t segment)
{
	return mix64(object + segment * 4 + style) & hasher->mask;
}

/*
 * Recovers the high half of the object hash from a segment's name hash. Rarely, a carry from adding
 * the segment number makes the result one too high.
 */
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

/* The key of a name's first `depth` components. `ends` comes from name_prefix_lengths. */
struct name_key prefix_key(const struct name_hasher *hasher, const uint8_t *name,
                           const uint16_t *ends, unsigned depth);

/* Maps 32 hash bits evenly onto [0, count), so tables need not be powers of two. */
ALWAYS_INLINE uint32_t hash_range(uint64_t hash, uint32_t count)
{
	return (uint32_t)((hash & UINT32_MAX) * count >> 32);
}
