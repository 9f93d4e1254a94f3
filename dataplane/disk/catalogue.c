/* The catalogue: updates the index together with each region's count of indexed Data. */
#include <stdlib.h>

#include "common/clock.h"
#include "disk/state.h"

/* How many names ahead their index slots are CPU-prefetched. */
enum { NAMES_AHEAD = 8 };

static enum disk_holding find_fresh(const struct disk_tier *tier, uint64_t hash, bool must_be_fresh,
                                    uint64_t now, struct disk_place *place)
{
	enum disk_holding holding = disk_index_find(&tier->index, hash, place);

	if (holding == DISK_HOLDS && must_be_fresh &&
	    (place->fresh_for == 0 ||
	     now >= time_base_of(&tier->regions[place->region]) + place->fresh_for * MILLISECOND))
		return DISK_LACKS;
	return holding;
}

enum disk_holding catalogue_find(const struct disk_tier *tier, const struct disk_query *query,
                                 uint64_t now, struct disk_place *place)
{
	enum disk_holding holding =
		find_fresh(tier, query->key.name, query->must_be_fresh, now, place);

	if (holding != DISK_LACKS || !query->can_be_prefix)
		return holding;
	return find_fresh(tier, hash_as_prefix(query->key.name), query->must_be_fresh, now, place);
}

void catalogue_expect_later(const struct disk_tier *tier, const struct disk_query *query,
                            uint64_t segment)
{
	if (query->segment_style != SEGMENT_NONE)
		disk_index_expect(&tier->index,
		                  hash_segment(tier->hasher, query->key.object,
		                               query->segment_style, segment + NAMES_AHEAD));
}

uint64_t prefix_hash_of(const struct disk_tier *tier, struct span name, size_t prefix_length)
{
	struct name prefix;

	if (prefix_length == 0 || prefix_length >= name.length ||
	    name_parse((struct span){name.bytes, prefix_length}, &prefix) != PARSE_OK)
		return 0;
	return hash_as_prefix(name_key(tier->hasher, &prefix).name);
}

bool catalogue_leads_to(const struct disk_tier *tier, uint64_t hash, struct disk_place place)
{
	struct disk_place found;

	return disk_index_find(&tier->index, hash, &found) == DISK_HOLDS &&
	       found.region == place.region && found.offset == place.offset;
}

static void count(struct disk_tier *tier, struct region *region, int64_t entries, int64_t bytes)
{
	region->entries += (uint32_t)entries;
	region->bytes += (uint32_t)bytes;
	tier->counters->entries += (uint64_t)entries;
	tier->counters->bytes += (uint64_t)bytes;
	tier->counters->index_bytes = tier->index.bytes;
	if (region->disk) {
		region->disk->entries += (uint64_t)entries;
		region->disk->bytes += (uint64_t)bytes;
	}
}

/* Subtracts one entry. The index has no lengths, so a superseded copy counts as its successor's. */
static void count_out(struct disk_tier *tier, struct region *region, uint32_t length)
{
	if (region->entries > 0)
		count(tier, region, -1,
		      -(int64_t)(region->entries == 1 ? region->bytes
		                                      : LESSER(length, region->bytes)));
}

static bool is_newer(const struct disk_tier *tier, struct disk_place a, struct disk_place b)
{
	return a.region == b.region ? a.offset > b.offset
	                            : tier->regions[a.region].header.sequence >
	                                      tier->regions[b.region].header.sequence;
}

bool catalogue_add(struct disk_tier *tier, struct disk_listing listing, struct disk_place place)
{
	struct disk_place old;
	bool replaces = disk_index_find(&tier->index, listing.hash, &old) == DISK_HOLDS;

	if (replaces && is_newer(tier, old, place))
		return true;
	if (!disk_index_put(&tier->index, listing.hash, place))
		return false;
	if (replaces)
		count_out(tier, &tier->regions[old.region], listing.length);
	count(tier, &tier->regions[place.region], 1, listing.length);
	if (listing.prefix_hash != 0 &&
	    (disk_index_find(&tier->index, listing.prefix_hash, &old) != DISK_HOLDS ||
	     is_newer(tier, place, old)))
		disk_index_put(&tier->index, listing.prefix_hash, place);
	return true;
}

void catalogue_remove(struct disk_tier *tier, struct disk_listing listing, struct disk_place place)
{
	if (listing.prefix_hash != 0 && catalogue_leads_to(tier, listing.prefix_hash, place))
		disk_index_remove(&tier->index, listing.prefix_hash);
	if (!catalogue_leads_to(tier, listing.hash, place))
		return;
	disk_index_remove(&tier->index, listing.hash);
	count_out(tier, &tier->regions[place.region], listing.length);
}

void catalogue_move(struct disk_tier *tier, struct disk_listing listing, struct disk_place from,
                    struct disk_place to)
{
	if (listing.prefix_hash != 0 && catalogue_leads_to(tier, listing.prefix_hash, from))
		disk_index_put(&tier->index, listing.prefix_hash, to);
	disk_index_put(&tier->index, listing.hash, to);
	count_out(tier, &tier->regions[from.region], listing.length);
	count(tier, &tier->regions[to.region], 1, listing.length);
}

void catalogue_add_summary(struct disk_tier *tier, struct region *region, struct summary *summary)
{
	struct disk_listing listings[NAMES_AHEAD];
	struct disk_place places[NAMES_AHEAD];
	struct summary_entry entry;
	struct name name;

	for (unsigned count = NAMES_AHEAD; count == NAMES_AHEAD;) {
		for (count = 0; count < NAMES_AHEAD && summary_next(summary, &entry, &name);
		     count++) {
			struct name_key key = name_key(tier->hasher, &name);

			disk_index_expect(&tier->index, key.name);
			listings[count] = (struct disk_listing){
				key.name, prefix_hash_of(tier, entry.name, entry.prefix_length),
				entry.length};
			places[count] =
				(struct disk_place){region_number(tier, region), entry.offset,
			                            region_fresh_for(region, entry.fresh_until)};
			prefix_filter_add(&region->prefixes, tier->hasher, name_object(&name),
			                  key.object);
		}
		for (unsigned i = 0; i < count; i++)
			tier->counters->index_full += !catalogue_add(tier, listings[i], places[i]);
		region->records += count;
	}
}

static void hide_region(struct disk_tier *tier, struct region *region)
{
	disk_index_retire(&tier->index, region_number(tier, region));
	count(tier, region, -(int64_t)region->entries, -(int64_t)region->bytes);
}

/*
 * Drops a sixteenth of the names at once, since every partition must then be rebuilt. Their records
 * stay on disk, where an erase still finds them.
 */
void catalogue_forget_oldest(struct disk_tier *tier)
{
	for (const struct disk *disk = tier->disks; disk < tier->disks + tier->disk_count; disk++) {
		uint64_t kept = disk->entries - disk->entries / 16;

		for (uint32_t i = 0; disk->entries > kept && i < disk->region_count; i++) {
			struct region *region =
				&tier->regions[disk->order[(disk->next + i) % disk->region_count]];

			tier->counters->index_full += region->entries;
			if (region->entries > 0)
				hide_region(tier, region);
		}
	}
}

void catalogue_clear_region(struct disk_tier *tier, struct region *region)
{
	if (region->records > 0)
		hide_region(tier, region);
	region->records = 0;
	region->prefixes = (struct prefix_filter){0};
}

/* A region opened in the future means that the clock was set back, so nothing in it is fresh. */
void region_set_time_base(struct region *region, uint64_t now)
{
	uint64_t calendar = (clock_unix() - (clock_now() - now)) / MILLISECOND;

	atomic_store_explicit(&region->time_base, now, memory_order_relaxed);
	region->calendar_base = region->header.opened_at > calendar ? NEVER : calendar;
}

uint64_t region_fresh_for(const struct region *region, uint64_t fresh_until)
{
	return fresh_until - LESSER(fresh_until, region->calendar_base);
}

uint64_t region_fresh_until(const struct region *region, uint64_t fresh_until)
{
	uint64_t fresh_for = LESSER(region_fresh_for(region, fresh_until), NEVER / MILLISECOND / 2);

	return fresh_for > 0 ? time_base_of(region) + fresh_for * MILLISECOND : 0;
}

static int compare_ages(const void *a, const void *b, void *regions)
{
	uint64_t first = ((const struct region *)regions)[*(const uint32_t *)a].header.sequence;
	uint64_t second = ((const struct region *)regions)[*(const uint32_t *)b].header.sequence;

	return (first > second) - (first < second);
}

uint32_t *regions_by_age(const struct disk_tier *tier, uint32_t *count)
{
	uint32_t *numbers = malloc(tier->region_count * sizeof(*numbers));

	*count = 0;
	for (uint32_t number = REGION_FIRST; numbers && number < tier->region_count; number++)
		if (tier->regions[number].header.sequence != 0)
			numbers[(*count)++] = number;
	if (numbers)
		qsort_r(numbers, *count, sizeof(*numbers), compare_ages, tier->regions);
	return numbers;
}

int summary_load(const struct disk_tier *tier, const struct region *region,
                 const struct region_header *header, uint8_t *buffer, struct summary *summary)
{
	int cause = volume_read(
		&region->disk->volume, buffer, round_up(header->summary_length, DISK_BLOCK),
		region_position(number_on_disk(tier, region)) + header->summary_offset);

	if (cause != 0)
		return cause;
	if (!disk_is_sealed(buffer, header->summary_length, header->salt))
		return EBADMSG;
	summary_start(summary, buffer, header->summary_length - DISK_CHECKSUM);
	return 0;
}
