#include "policy/departures.h"

#include "table/versions.h"

enum { DEPARTURES_MIN = 256, CACHE_BYTES_PER_DEPARTURE = 2048 };

void departures_layout(struct departures *departures, struct arena *arena, uint64_t cache_bytes)
{
	uint32_t size = DEPARTURES_MAX;

	while (size > DEPARTURES_MIN && size > cache_bytes / CACHE_BYTES_PER_DEPARTURE)
		size /= 2;
	*departures = (struct departures){arena_take(arena, size * sizeof(struct departure)), size};
}

NEVER_INLINE void departures_add_unversioned(struct departures *departures,
                                             const struct name_hasher *hasher, struct span name,
                                             enum cache_status status, uint64_t now)
{
	struct span unversioned;
	uint64_t version;

	if (name_split_version(name, &unversioned, &version))
		departures_add(
			departures,
			hash_segment(hasher, hash_bytes(hasher, unversioned), SEGMENT_NONE, 0),
			status, now);
}

struct departure departures_find(const struct departures *departures, struct name_key key,
                                 bool of_any_segment)
{
	for (uint32_t age = 1; age <= departures->size; age++) {
		struct departure departure =
			departures->log[(departures->next - age) & (departures->size - 1)];

		if (departure.status == CACHE_NOT_CONSULTED)
			break;
		if (departure.hash == key.name ||
		    (of_any_segment && object_bits_of(departure.hash) == key.object >> 32))
			return departure;
	}
	return (struct departure){0};
}
