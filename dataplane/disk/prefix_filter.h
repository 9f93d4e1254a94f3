/*
 * A Bloom filter of the prefixes in one region, so that listing and erasing can skip most regions.
 */
#pragma once

#include "table/name_key.h"

enum { PREFIX_FILTER_BITS = 1024 };

struct prefix_filter {
	uint64_t latest_object; /* remembered to skip the same object's other segments */
	uint8_t bits[PREFIX_FILTER_BITS / 8];
};

static inline void prefix_filter_add(struct prefix_filter *filter, const struct name_hasher *hasher,
                                     struct span object, uint64_t object_hash)
{
	struct span rest = object;
	struct tlv component;

	if (object_hash == filter->latest_object)
		return;
	filter->latest_object = object_hash;
	while (tlv_next(&rest, &component)) {
		uint64_t hash = hash_bytes(
			hasher, (struct span){object.bytes, object.length - rest.length});

		for (unsigned i = 0; i < 2; i++, hash >>= 32)
			filter->bits[hash % PREFIX_FILTER_BITS / 8] |= 1 << hash % 8;
	}
}

static inline bool prefix_filter_may_have(const struct prefix_filter *filter,
                                          const struct name_hasher *hasher, struct span prefix)
{
	struct name name;

	if (name_parse(prefix, &name) != PARSE_OK || name.object_length == 0)
		return true;

	uint64_t hash = hash_bytes(hasher, name_object(&name));

	for (unsigned i = 0; i < 2; i++, hash >>= 32)
		if (!(filter->bits[hash % PREFIX_FILTER_BITS / 8] & 1 << hash % 8))
			return false;
	return true;
}
