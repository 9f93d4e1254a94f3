/*
 * Appends the workers' offers to the log. An offer is indexed where it lies, in its ring, until
 * a batch has gathered. The batch is then sorted, which brings each object's segments together,
 * copied into the image of the open region, and written.
 */
#include <stdlib.h>
#include <sys/random.h>

#include "common/clock.h"
#include "disk/state.h"

/* What a crash can lose. A shorter time would pad more batches to a whole block. */
#define BATCH_TIME (2 * SECOND)

enum {
	/* Less than a region, so that a batch opens one at most. */
	BATCH_BYTES = REGION_SIZE / 8 * 7,
	BATCH_OFFERS = 32768,
	/* A batch's padding, and the header and padded summary of a region that it closes and
	   opens. */
	BATCH_OVERHEAD = 5 * DISK_BLOCK,
};

struct staged {
	uint64_t object, segment;
	const struct offer_message *message;
	uint32_t slot;
};

struct disk_writer {
	bool has_started; /* once the survey has found the head of the log */
	bool is_pausing, is_paused;
	uint64_t pause_at[WORKERS_MAX]; /* positions among the offers */
	uint64_t sequence, day, written_today;
	struct image *open, *free_images;
	struct summary summary; /* of the open region */
	unsigned staged_count;
	uint64_t staged_bytes; /* what they will take on disk, at most */
	struct staged staged[BATCH_OFFERS];
	uint8_t summary_bytes[REGION_SIZE];
};

static unsigned images_for_each(unsigned disks)
{
	return GREATER(IMAGES / disks, IMAGES_MIN);
}

size_t writer_memory(unsigned disks)
{
	return sizeof(struct disk_writer) + (size_t)disks * images_for_each(disks) * REGION_SIZE;
}

struct disk_writer *writer_create(void)
{
	return calloc(1, sizeof(struct disk_writer));
}

static void destroy_image(struct image *image)
{
	buffer_unmap(image->bytes, REGION_SIZE);
	free(image);
}

void writer_destroy(struct disk_writer *writer)
{
	if (!writer)
		return;
	if (writer->open)
		destroy_image(writer->open);
	for (struct image *image; (image = writer->free_images); destroy_image(image))
		writer->free_images = image->next_free;
	free(writer);
}

static bool attach_image(struct disk_writer *writer, struct region *region)
{
	struct image *image = writer->free_images ?: calloc(1, sizeof(*image));
	uint8_t *bytes = image ? image->bytes ?: buffer_map(REGION_SIZE) : NULL;

	if (!bytes) {
		free(image);
		return false;
	}
	writer->free_images = image->next_free;
	*image = (struct image){.region = region, .disk = region->disk, .bytes = bytes};
	writer->open = region->image = image;
	region->disk->images++;
	summary_start(&writer->summary, writer->summary_bytes, 0);
	return true;
}

static void release_image(struct disk_writer *writer, struct image *image)
{
	image->region->image = NULL;
	image->disk->images--;
	image->next_free = writer->free_images;
	writer->free_images = image;
}

static void write_part(struct disk_tier *tier, struct image *image, uint32_t from, uint32_t to)
{
	image->job = (struct io_job){
		.is_write = true,
		.bytes = image->bytes + from,
		.length = to - from,
		.position = region_position(number_on_disk(tier, image->region)) + from,
	};
	image->is_being_written = true;
	start_job(tier, image->disk, &image->job);
}

static void put_header(const struct disk_tier *tier, struct image *image)
{
	region_header_put(image->bytes, &image->region->header, image->disk->volume.superblock.id,
	                  number_on_disk(tier, image->region));
}

/*
 * Starts an image's next write. One at a time, so that the header points to the summary only once
 * everything else is on disk.
 */
static void advance(struct disk_tier *tier, struct image *image)
{
	bool is_closed = image != tier->writer->open;

	if (image->is_being_written)
		return;
	if (!disk_is_in_service(image->disk) || image->is_header_final) {
		release_image(tier->writer, image);
	} else if (image->written < image->used) {
		write_part(tier, image, image->written, image->used);
		image->written = image->used;
	} else if (is_closed) {
		put_header(tier, image);
		write_part(tier, image, 0, DISK_BLOCK);
		image->is_header_final = true;
	}
}

void writer_end_job(struct disk_tier *tier, struct image *image)
{
	int cause = io_job_error(&image->job);
	struct error fault;

	if (cause != 0) {
		volume_explain(&fault, "written", cause);
		disk_fail(tier, image->disk, &fault);
	} else {
		tier->counters->written_bytes += image->job.length;
		image->disk->is_dirty = true;
	}
	image->is_being_written = false;
	advance(tier, image);
}

void writer_note_failure(struct disk_tier *tier, const struct disk *disk)
{
	struct image *image = tier->writer->open;

	if (image && image->disk == disk) {
		tier->writer->open = NULL;
		advance(tier, image);
	}
}

static void use_to(struct disk_writer *writer, uint32_t end)
{
	writer->written_today += end - writer->open->used;
	writer->open->used = end;
}

static void pad_to_block(struct disk_writer *writer)
{
	struct image *image = writer->open;
	uint32_t end = (uint32_t)round_up(image->used, DISK_BLOCK);

	memset(image->bytes + image->used, 0, end - image->used);
	use_to(writer, end);
}

static void close_region(struct disk_tier *tier)
{
	struct disk_writer *writer = tier->writer;
	struct image *image = writer->open;

	pad_to_block(writer);
	use_to(writer,
	       region_close(image->bytes, image->used, &writer->summary, &image->region->header));
	writer->written_today += DISK_BLOCK;
	writer->open = NULL;
	advance(tier, image);
}

/* The lowest is written next: empty regions first, on the emptiest disk, and then the oldest. */
static double turn_of(const struct region *region)
{
	const struct disk *disk = region->disk;

	return region->header.sequence == 0 ? (double)disk->next / disk->region_count - 1
	                                    : (double)region->header.sequence;
}

/* NULL while every disk is behind with its writes, or none is in service. */
static struct region *next_region(const struct disk_tier *tier)
{
	struct region *best = NULL;

	for (const struct disk *disk = tier->disks; disk < tier->disks + tier->disk_count; disk++) {
		if (!disk_is_in_service(disk) || disk->images == images_for_each(tier->disk_count))
			continue;

		struct region *region = &tier->regions[disk->order[disk->next]];

		if (!region->image && (!best || turn_of(region) < turn_of(best)))
			best = region;
	}
	return best;
}

static void note_day(struct disk_writer *writer, uint64_t calendar)
{
	if (calendar / DAY_MS == writer->day)
		return;
	writer->day = calendar / DAY_MS;
	writer->written_today = 0;
}

static bool open_region(struct disk_tier *tier)
{
	struct disk_writer *writer = tier->writer;
	struct region *region = next_region(tier);
	uint64_t salt;

	if (!region || getrandom(&salt, sizeof(salt), 0) < 0 || !attach_image(writer, region))
		return false;
	region->disk->next = (region->disk->next + 1) % region->disk->region_count;
	catalogue_clear_region(tier, region);
	/* Follow the clock too, so that a disk that returns from an absence is not newest. */
	writer->sequence = GREATER(writer->sequence + 1, clock_unix() / MILLISECOND);
	note_day(writer, clock_unix() / MILLISECOND);
	region->header = (struct region_header){writer->sequence, salt,
	                                        .written_that_day = writer->written_today};
	region_set_time_base(region, tier->now);
	region->header.opened_at = region->calendar_base;
	put_header(tier, writer->open);
	use_to(writer, DISK_BLOCK);
	return true;
}

static struct disk_place staged_place(uint32_t slot)
{
	return (struct disk_place){REGION_STAGED, slot * RECORD_ALIGNMENT};
}

const struct offer_message *writer_staged(const struct disk_tier *tier, struct disk_place place)
{
	return tier->writer->staged[place.offset / RECORD_ALIGNMENT].message;
}

static struct disk_listing listing_of(const struct offer_message *message)
{
	return (struct disk_listing){message->key.name, message->prefix_hash, message->length};
}

static uint64_t fresh_for(const struct region *region, const struct offer_message *message)
{
	return (message->fresh_until - LESSER(message->fresh_until, time_base_of(region))) /
	       MILLISECOND;
}

static bool make_room(struct disk_tier *tier, const struct offer_message *message)
{
	struct disk_writer *writer = tier->writer;

	if (writer->open && !region_has_room(writer->open->used, &writer->summary, message->length,
	                                     message->name_length))
		close_region(tier);
	return writer->open || open_region(tier);
}

static void append(struct disk_tier *tier, const struct offer_message *message,
                   struct disk_place from)
{
	struct disk_writer *writer = tier->writer;
	struct image *image = writer->open;
	struct region *region = image->region;
	struct disk_place to = {region_number(tier, region), image->used,
	                        fresh_for(region, message)};
	struct span name = {message->wire + message->name_offset, message->name_length};
	struct record record = {{message->wire, message->length},
	                        to.fresh_for ? region->calendar_base + to.fresh_for : 0,
	                        message->cost,
	                        message->prefix_length};
	struct name parsed;

	record_put(image->bytes + to.offset, &record, region->header.salt, to.offset);
	use_to(writer, to.offset + (uint32_t)record_size(message->length));
	summary_add(&writer->summary,
	            &(struct summary_entry){name, record.fresh_until, to.offset, message->length,
	                                    message->prefix_length});
	name_parse(name, &parsed);
	prefix_filter_add(&region->prefixes, tier->hasher, name_object(&parsed),
	                  message->key.object);
	region->records++;
	catalogue_move(tier, listing_of(message), from, to);
	tier->counters->stored++;
	tier->counters->stored_bytes += message->length;
}

static int compare_staged(const void *a, const void *b)
{
	const struct staged *first = a, *second = b;

	if (first->object != second->object)
		return first->object < second->object ? -1 : 1;
	return (first->segment > second->segment) - (first->segment < second->segment);
}

static void write_batch(struct disk_tier *tier)
{
	struct disk_writer *writer = tier->writer;
	const struct staged *end = writer->staged + writer->staged_count;

	qsort(writer->staged, writer->staged_count, sizeof(*writer->staged), compare_staged);
	for (const struct staged *staged = writer->staged; staged < end; staged++) {
		const struct offer_message *message = staged->message;
		struct disk_place place = staged_place(staged->slot);

		if (staged + 1 < end)
			disk_index_expect(&tier->index, staged[1].message->key.name);
		if (catalogue_leads_to(tier, message->key.name, place) && make_room(tier, message))
			append(tier, message, place);
		else
			catalogue_remove(tier, listing_of(message), place);
	}
	writer->staged_count = 0;
	writer->staged_bytes = 0;
	if (writer->open) {
		pad_to_block(writer);
		advance(tier, writer->open);
	}
}

/*
 * Half of the day's limit is kept for Data that has been fetched before. That reserve shrinks as
 * the day passes, so that what it does not need is used too.
 */
static bool is_within_limit(const struct disk_tier *tier, uint64_t size, bool is_likely_reread)
{
	struct disk_writer *writer = tier->writer;
	uint64_t now = clock_unix() / MILLISECOND;
	double day_left = 1 - (double)(now % DAY_MS) / DAY_MS;
	uint64_t reserve =
		is_likely_reread ? 0 : (uint64_t)((double)tier->daily_limit / 2 * day_left);

	note_day(writer, now);
	return writer->written_today + writer->summary.length + writer->staged_bytes + size +
	               BATCH_OVERHEAD + reserve <=
	       tier->daily_limit;
}

static void stage(struct disk_tier *tier, const struct offer_message *message)
{
	struct disk_writer *writer = tier->writer;
	struct region *staging = &tier->regions[REGION_STAGED];
	uint64_t size = record_size(message->length) + SUMMARY_ENTRY_HEAD + message->name_length;
	struct disk_place place = staged_place(writer->staged_count);

	if (tier->daily_limit != 0 && !is_within_limit(tier, size, message->is_likely_reread)) {
		tier->counters->over_daily_limit++;
		/* Drop any older copy, which must not answer in place of the new one. */
		if (disk_index_find(&tier->index, message->key.name, &place) == DISK_HOLDS)
			catalogue_remove(tier, listing_of(message), place);
		return;
	}
	if (writer->staged_count == 0)
		atomic_store_explicit(&staging->time_base, tier->now, memory_order_relaxed);
	place.fresh_for = message->fresh_until ? fresh_for(staging, message) + 1 : 0;
	writer->staged[writer->staged_count] = (struct staged){
		message->key.object, message->segment, message, writer->staged_count};
	writer->staged_count++;
	writer->staged_bytes += size;
	if (catalogue_add(tier, listing_of(message), place))
		return;
	catalogue_forget_oldest(tier);
	tier->counters->index_full += !catalogue_add(tier, listing_of(message), place);
}

static bool batch_is_full(const struct disk_writer *writer)
{
	return writer->staged_count == BATCH_OFFERS || writer->staged_bytes >= BATCH_BYTES;
}

static bool has_a_disk(const struct disk_tier *tier)
{
	for (unsigned i = 0; i < tier->disk_count; i++)
		if (disk_is_in_service(&tier->disks[i]))
			return true;
	return false;
}

bool writer_stage(struct disk_tier *tier)
{
	struct disk_writer *writer = tier->writer;
	bool has_disk = has_a_disk(tier);
	bool worked = false;

	/* Start with a different worker each time, or the first could fill every batch. */
	for (unsigned i = 0; i < tier->workers && writer->has_started; i++) {
		struct port_link *link = tier->links[(tier->counters->stored + i) % tier->workers];
		uint64_t before = link->offers.consumer.read;
		const struct offer_message *message;

		while (!batch_is_full(writer) && (message = ring_read_message(&link->offers)))
			if (has_disk)
				stage(tier, message);
		if (link->offers.consumer.read == before)
			continue;
		atomic_store_explicit(&link->staged_to, link->offers.consumer.read,
		                      memory_order_release);
		worked = true;
	}
	return worked;
}

static bool batch_is_due(const struct disk_tier *tier)
{
	const struct disk_writer *writer = tier->writer;

	for (unsigned i = 0; i < tier->workers; i++) {
		const struct ring *offers = &tier->links[i]->offers;

		if (offers->consumer.read - offers->released >= offers->size / 2)
			return true;
	}
	return writer->is_pausing || batch_is_full(writer) ||
	       tier->now >= time_base_of(&tier->regions[REGION_STAGED]) + BATCH_TIME;
}

static bool batch_has_room(const struct disk_tier *tier)
{
	const struct disk_writer *writer = tier->writer;

	return next_region(tier) || !has_a_disk(tier) ||
	       (writer->open &&
	        region_has_room(writer->open->used, &writer->summary, writer->staged_bytes, 0));
}

bool writer_proceed(struct disk_tier *tier)
{
	struct disk_writer *writer = tier->writer;
	bool writes = writer->staged_count > 0 && !writer->is_paused && batch_is_due(tier) &&
	              batch_has_room(tier);
	bool has_caught_up = true;

	if (writes)
		write_batch(tier);
	if (writer->staged_count > 0)
		return false;
	for (unsigned i = 0; i < tier->workers; i++) {
		struct ring *offers = &tier->links[i]->offers;

		if (offers->released != offers->consumer.read)
			ring_release(offers);
		has_caught_up &= offers->consumer.read >= writer->pause_at[i];
	}
	writer->is_paused |= writer->is_pausing && has_caught_up;
	return writes;
}

void writer_continue_from(struct disk_tier *tier, const struct log_head *head)
{
	struct disk_writer *writer = tier->writer;
	struct summary recovered;

	writer->has_started = true;
	writer->sequence = head->sequence;
	writer->day = head->day;
	writer->written_today = head->written_that_day;
	if (!head->open || !disk_is_in_service(head->open->disk) ||
	    !attach_image(writer, head->open))
		return;

	struct image *image = writer->open;

	memcpy(image->bytes, head->bytes, REGION_SIZE);
	image->used = image->written = region_recover((struct span){image->bytes, REGION_SIZE},
	                                              head->open->header.salt, &writer->summary);
	writer->written_today += image->used;
	summary_start(&recovered, writer->summary_bytes, writer->summary.length);
	catalogue_add_summary(tier, head->open, &recovered);
}

void writer_pause(struct disk_tier *tier)
{
	tier->writer->is_pausing = true;
	for (unsigned i = 0; i < tier->workers; i++)
		tier->writer->pause_at[i] = tier->links[i]->offers.published;
}

/* Failed disks are ignored, since their writes may never end. */
bool writer_is_idle(const struct disk_tier *tier)
{
	const struct disk_writer *writer = tier->writer;

	for (const struct disk *disk = tier->disks; disk < tier->disks + tier->disk_count; disk++) {
		bool has_open = writer->open && writer->open->disk == disk;

		if (disk_is_in_service(disk) &&
		    (disk->images > has_open || (has_open && writer->open->is_being_written)))
			return false;
	}
	return writer->is_paused || !writer->has_started;
}

void writer_go_on(struct disk_tier *tier)
{
	tier->writer->is_pausing = tier->writer->is_paused = false;
}

struct span writer_open_summary(const struct disk_tier *tier)
{
	return (struct span){tier->writer->summary_bytes, tier->writer->summary.length};
}
