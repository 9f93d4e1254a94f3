/*
 * Lists and erases Data by name. The index has only hashes, so this reads the regions' summaries,
 * with the writer paused.
 *
 * Erasing changes the disk in place: the summary of a closed region, or the records of the open
 * one. So a torn write or a flipped bit can lose other Data, but cannot bring erased Data back.
 */
#include <stdlib.h>

#include "common/clock.h"
#include "disk/state.h"

/* The longest wait for the survey to end, and again for pending writes. Control waits meanwhile. */
#define PATIENCE (10 * SECOND)

struct disk_walk {
	struct span prefix;
	cache_visitor *visit;
	void *context;
	bool erases, has_stopped;
	uint8_t *buffer;
	uint32_t last_object; /* its `object_bits_of`, for the log of erasures */

	/* The region being walked. */
	struct region *region;
	bool may_match;
	struct image *image;
	struct summary summary;
	uint32_t changed_from, changed_to; /* offsets of the records erased; equal if none is */
	uint64_t written;
};

static void pause_writer(void *tier, void *argument)
{
	(void)argument;
	writer_pause(tier);
}

static void ask_if_idle(void *tier, void *is_idle)
{
	*(bool *)is_idle = writer_is_idle(tier);
}

bool await_idle_writer(struct disk_tier *tier)
{
	const struct timespec pause = timespec_of(200 * MICROSECOND);
	uint64_t deadline = clock_now() + PATIENCE;
	bool is_idle = false;

	on_disk_thread(tier, pause_writer, NULL);
	while (on_disk_thread(tier, ask_if_idle, &is_idle), !is_idle && clock_now() < deadline)
		nanosleep(&pause, NULL);
	return is_idle;
}

static void resume_writer(void *runner, void *argument)
{
	struct disk_tier *tier = runner;
	const struct disk_walk *walk = argument;

	tier->counters->written_bytes += walk->written;
	writer_go_on(tier);
}

static void erase_entry(struct disk_tier *tier, struct disk_walk *walk,
                        const struct summary_entry *entry, struct disk_listing listing)
{
	uint32_t size = (uint32_t)record_size(entry->length);

	catalogue_remove(tier, listing,
	                 (struct disk_place){region_number(tier, walk->region), entry->offset});
	summary_erase(&walk->summary);
	walk->region->records -= walk->region->records > 0;
	if (walk->image)
		memset(walk->image->bytes + entry->offset, 0, size);
	if (walk->changed_from == walk->changed_to)
		walk->changed_from = entry->offset;
	walk->changed_to = entry->offset + size;
}

static void log_erasure(struct disk_tier *tier, struct disk_walk *walk, struct span name,
                        uint64_t hash)
{
	departures_note(&tier->erased, tier->hasher, hash, name,
	                object_bits_of(hash) != walk->last_object, CACHE_erased, clock_now());
	walk->last_object = object_bits_of(hash);
}

/*
 * A superseded copy is not shown to `visit`. It precedes the current copy, and an erase always
 * removes it.
 */
static void visit_region(void *runner, void *argument)
{
	struct disk_tier *tier = runner;
	struct disk_walk *walk = argument;
	struct summary_entry entry;
	struct name name;

	while (!walk->has_stopped && summary_next(&walk->summary, &entry, &name)) {
		if (!name_starts_with(entry.name, walk->prefix))
			continue;

		struct disk_listing listing = {
			name_key(tier->hasher, &name).name,
			prefix_hash_of(tier, entry.name, entry.prefix_length), entry.length};
		enum visit verdict = walk->erases ? VISIT_ERASE : VISIT_KEEP;
		bool is_current = catalogue_leads_to(
			tier, listing.hash,
			(struct disk_place){region_number(tier, walk->region), entry.offset});

		if (is_current)
			verdict = walk->visit(walk->context,
			                      &(struct cached_data){
						      .wire.length = entry.length,
						      .fresh_until = region_fresh_until(
							      walk->region, entry.fresh_until),
						      .name = entry.name,
					      });
		walk->has_stopped = verdict == VISIT_STOP;
		if (verdict == VISIT_ERASE && is_current)
			log_erasure(tier, walk, entry.name, listing.hash);
		if (verdict == VISIT_ERASE)
			erase_entry(tier, walk, &entry, listing);
	}
}

static void drop_region(void *runner, void *argument)
{
	struct disk_tier *tier = runner;
	const struct disk_walk *walk = argument;

	tier->counters->corrupt++;
	catalogue_clear_region(tier, walk->region);
}

/* Returns an errno. */
static int write_back(const struct disk_tier *tier, struct disk_walk *walk, const uint8_t *bytes,
                      uint32_t offset, size_t length)
{
	walk->written += round_up(length, DISK_BLOCK);
	return volume_write(&walk->region->disk->volume, bytes, round_up(length, DISK_BLOCK),
	                    region_position(number_on_disk(tier, walk->region)) + offset);
}

/* Returns an errno. */
static int walk_region(struct disk_tier *tier, struct disk_walk *walk)
{
	const struct region_header *header = &walk->region->header;
	int cause = walk->image ? 0
	                        : summary_load(tier, walk->region, header, walk->buffer,
	                                       &walk->summary);

	if (cause == EBADMSG) {
		on_disk_thread(tier, drop_region, walk);
		return write_back(tier, walk, memset(walk->buffer, 0, DISK_BLOCK), 0, DISK_BLOCK);
	}
	if (cause != 0)
		return cause;
	walk->changed_from = walk->changed_to = 0;
	on_disk_thread(tier, visit_region, walk);
	if (walk->changed_from == walk->changed_to)
		return 0;
	if (!walk->image)
		return write_back(tier, walk, walk->buffer, header->summary_offset,
		                  disk_seal(walk->buffer, walk->summary.length, header->salt));

	uint32_t from = walk->changed_from / DISK_BLOCK * DISK_BLOCK;

	return write_back(tier, walk, walk->image->bytes + from, from, walk->changed_to - from);
}

struct disk_selection {
	struct disk_walk *walk;
	const uint32_t *next, *end;
};

/* Advances to the next region whose filter matches the prefix, checking at most 1024 in a call. */
static void select_region(void *runner, void *argument)
{
	struct disk_tier *tier = runner;
	struct disk_selection *selection = argument;
	struct disk_walk *walk = selection->walk;

	walk->may_match = false;
	for (unsigned seen = 0; seen < 1024 && selection->next < selection->end && !walk->may_match;
	     seen++) {
		walk->region = &tier->regions[*selection->next++];
		walk->may_match =
			walk->region->records > 0 &&
			prefix_filter_may_have(&walk->region->prefixes, tier->hasher, walk->prefix);
	}
	walk->image = walk->region->image;
	if (walk->image) {
		struct span open = writer_open_summary(tier);

		summary_start(&walk->summary, (uint8_t *)open.bytes, open.length);
	}
}

static void fail_on(struct disk_tier *tier, struct disk *disk, const char *action, int cause)
{
	struct error fault;

	if (cause == 0)
		return;
	volume_explain(&fault, action, cause);
	disk_fail_from_outside(tier, disk, &fault);
}

static bool walk_regions(struct disk_tier *tier, struct disk_walk *walk, struct error *error)
{
	uint32_t count;
	uint32_t *by_age = regions_by_age(tier, &count);
	struct disk_selection selection = {walk, by_age, by_age + count};

	walk->buffer = buffer_map(REGION_SIZE);

	bool has_memory = by_age && walk->buffer;

	while (has_memory && selection.next < selection.end && !walk->has_stopped) {
		on_disk_thread(tier, select_region, &selection);
		if (walk->may_match)
			fail_on(tier, walk->region->disk, "used", walk_region(tier, walk));
	}
	buffer_unmap(walk->buffer, REGION_SIZE);
	free(by_age);
	return has_memory || fail(error, "out of memory");
}

/* Syncs the disks. A failed disk's contents are unknown, so it is wiped whole. */
static bool make_erasure_last(struct disk_tier *tier, struct error *error)
{
	bool lasts = true;

	for (struct disk *disk = tier->disks; disk < tier->disks + tier->disk_count; disk++) {
		if (disk_is_in_service(disk))
			fail_on(tier, disk, "written", volume_sync(&disk->volume));
		if (disk_is_in_service(disk) || !disk->may_hold_data)
			continue;
		disk->may_hold_data = disk->is_stalled || !volume_wipe(&disk->volume);
		if (disk->may_hold_data)
			lasts = fail(
				error,
				"the disk %.500s is out of service and may still hold that Data; "
				"erase again once it is back, or empty it first",
				disk->volume.path);
	}
	return lasts;
}

static bool walk_disks(struct disk_tier *tier, struct disk_walk *walk, struct error *error)
{
	if (!semaphore_take(&tier->volumes, PATIENCE))
		return fail(error, "the disks are stalled or still being indexed; try again when "
		                   "`brink show cache` has them serving");

	bool succeeded =
		(await_idle_writer(tier) ||
	         fail(error, "the disks are too far behind with their writes; try again")) &&
		walk_regions(tier, walk, error) &&
		(!walk->erases || make_erasure_last(tier, error));

	on_disk_thread(tier, resume_writer, walk);
	sem_post(&tier->volumes);
	return succeeded;
}

bool disk_tier_list(struct disk_tier *tier, struct span prefix, cache_visitor *visit, void *context,
                    struct error *error)
{
	return walk_disks(tier, &(struct disk_walk){prefix, visit, context}, error);
}

void disk_tier_begin_erase(struct disk_tier *tier)
{
	tier->erasures++;
}

bool disk_tier_erase(struct disk_tier *tier, struct span prefix, cache_visitor *visit,
                     void *context, struct error *error)
{
	bool lasts = walk_disks(tier, &(struct disk_walk){prefix, visit, context, .erases = true},
	                        error);

	tier->erasures++;
	return lasts;
}

struct departure disk_tier_find_erasure(const struct disk_tier *tier, const struct name *name)
{
	return departures_find_name(&tier->erased, tier->hasher, name);
}
