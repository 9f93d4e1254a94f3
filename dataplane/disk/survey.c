/*
 * The survey thread: rebuilds the index from the disks at start-up, while the cache serves, and
 * then syncs and checks them periodically.
 */
#include <inttypes.h>
#include <poll.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "disk/state.h"

/* How often a disk is synced, and checked for having been removed or overwritten. */
#define WATCH_INTERVAL SECOND

enum { HEADERS_AT_ONCE = 64 };

struct survey {
	struct disk_tier *tier;
	uint8_t *buffer; /* a region, and then its summary */
	bool is_usable[DISKS_MAX];
	uint32_t *by_age, used_count;
	struct log_head head;

	/* The region being indexed. */
	struct region *region;
	struct region_header header;
	int cause;
	struct summary summary;
};

static void give_up_on(struct survey *survey, struct disk *disk, const struct error *fault)
{
	survey->is_usable[disk - survey->tier->disks] = false;
	disk_fail_from_outside(survey->tier, disk, fault);
}

static bool succeeded(struct survey *survey, struct disk *disk, const char *action, int cause)
{
	struct error fault;

	if (cause != 0) {
		volume_explain(&fault, action, cause);
		give_up_on(survey, disk, &fault);
	}
	return cause == 0;
}

static bool claim(struct survey *survey, struct disk *disk)
{
	struct volume *volume = &disk->volume;
	struct error fault;
	enum volume_content content = volume_identify(volume, &fault);

	disk->may_hold_data = content == VOLUME_CACHE || content == VOLUME_UNREADABLE;
	if (content != VOLUME_BLANK && content != VOLUME_CACHE) {
		give_up_on(survey, disk, &fault);
		return false;
	}
	if (!volume_resize(volume, disk->size, &fault)) {
		if (volume->superblock.regions < regions_within(DISK_SIZE_MIN)) {
			give_up_on(survey, disk, &fault);
			return false;
		}
		/* The disk thread reads this only once the disk is in service. */
		disk->fault = fault;
	}
	disk->may_hold_data = true;
	disk->region_count = volume->superblock.regions;
	return true;
}

/* Returns an errno. */
static int read_some_headers(struct survey *survey, struct disk *disk, struct io_queue *queue,
                             int signal, uint32_t first)
{
	unsigned count = LESSER(disk->region_count - first, HEADERS_AT_ONCE);
	struct io_job jobs[HEADERS_AT_ONCE];
	eventfd_t signals;

	for (unsigned i = 0; i < count; i++) {
		jobs[i] = (struct io_job){disk->volume.descriptor, false,
		                          survey->buffer + i * DISK_BLOCK, DISK_BLOCK,
		                          region_position(first + i)};
		io_queue_add(queue, &jobs[i]);
	}
	for (unsigned left = count; left > 0;) {
		io_queue_submit(queue);
		if (io_queue_take(queue))
			left--;
		else if (poll(&(struct pollfd){signal, POLLIN}, 1, 100) > 0)
			eventfd_read(signal, &signals);
	}
	for (unsigned i = 0; i < count; i++) {
		struct region *region = &survey->tier->regions[disk->first_region + first + i];

		if (io_job_error(&jobs[i]) != 0)
			return io_job_error(&jobs[i]);
		if (!region_header_read(jobs[i].bytes, &region->header, disk->volume.superblock.id,
		                        first + i))
			region->header = (struct region_header){0};
		region_set_time_base(region, clock_now());
	}
	return 0;
}

static void read_headers(struct survey *survey, struct disk *disk)
{
	int signal = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	struct error ignored;
	struct io_queue *queue =
		signal < 0 ? NULL : io_queue_create(signal, HEADERS_AT_ONCE / 4, &ignored);
	int cause = queue ? 0 : ENOMEM;

	for (uint32_t first = 0; first < disk->region_count && cause == 0; first += HEADERS_AT_ONCE)
		cause = survey->tier->is_stopping
		                ? ECANCELED
		                : read_some_headers(survey, disk, queue, signal, first);
	io_queue_destroy(queue);
	if (signal >= 0)
		close(signal);
	survey->is_usable[disk - survey->tier->disks] =
		cause != ECANCELED && succeeded(survey, disk, "read", cause);
}

static bool is_usable(const struct survey *survey, const struct region *region)
{
	return survey->is_usable[region->disk - survey->tier->disks];
}

static bool read_region(struct survey *survey, const struct region *region)
{
	return succeeded(survey, region->disk, "read",
	                 volume_read(&region->disk->volume, survey->buffer, REGION_SIZE,
	                             region_position(number_on_disk(survey->tier, region))));
}

/* Recovers and closes a region that a crash left open. */
static void close_region(struct survey *survey, struct region *region)
{
	const struct volume *volume = &region->disk->volume;
	uint32_t number = number_on_disk(survey->tier, region);
	uint8_t *bytes = survey->buffer;

	if (!read_region(survey, region))
		return;
	summary_start(&survey->summary, bytes + REGION_SIZE, 0);

	uint32_t used = region_recover((struct span){bytes, REGION_SIZE}, region->header.salt,
	                               &survey->summary);
	uint32_t end = region_close(bytes, used, &survey->summary, &region->header);

	region_header_put(bytes, &region->header, volume->superblock.id, number);
	succeeded(survey, region->disk, "written",
	          volume_write(volume, bytes + used, end - used, region_position(number) + used)
	                  ?: volume_write(volume, bytes, DISK_BLOCK, region_position(number)));
}

/* Writing goes on in the newest region if that is open, so that a restart costs no room. */
static void find_head(struct survey *survey)
{
	for (uint32_t i = 0; i < survey->used_count; i++) {
		struct region *region = &survey->tier->regions[survey->by_age[i]];
		const struct region_header *header = &region->header;
		bool is_open = header->summary_offset == 0;
		bool resumes =
			is_open && i + 1 == survey->used_count && region->calendar_base != NEVER;

		if (!is_usable(survey, region))
			continue;
		if (is_open && !resumes)
			close_region(survey, region);
		survey->head = (struct log_head){
			.sequence = header->sequence,
			.day = header->opened_at / DAY_MS,
			.written_that_day = header->written_that_day + header->summary_offset +
		                            header->summary_length,
			.open = resumes && read_region(survey, region) ? region : NULL,
			.bytes = survey->buffer,
		};
	}
}

static void put_in_order(const struct survey *survey)
{
	struct disk_tier *tier = survey->tier;
	uint32_t counts[DISKS_MAX] = {0};

	for (unsigned i = 0; i < tier->disk_count; i++) {
		struct disk *disk = &tier->disks[i];

		for (uint32_t at = 0; at < disk->region_count; at++)
			if (tier->regions[disk->first_region + at].header.sequence == 0)
				disk->order[counts[i]++] = disk->first_region + at;
	}
	for (uint32_t i = 0; i < survey->used_count; i++) {
		struct disk *disk = tier->regions[survey->by_age[i]].disk;

		disk->order[counts[disk - tier->disks]++] = survey->by_age[i];
	}
}

static void begin_service(void *runner, void *argument)
{
	struct disk_tier *tier = runner;
	const struct survey *survey = argument;

	for (unsigned i = 0; i < tier->disk_count; i++) {
		struct disk *disk = &tier->disks[i];

		if (!survey->is_usable[i])
			continue;
		disk->state = DISK_indexing;
		note_capacity(tier);
		if (!disk->fault.text[0])
			continue;
		tier->counters->failures++;
		log_warning("the disk %s %s; meanwhile the cache uses %s of it", disk->volume.path,
		            disk->fault.text,
		            format_size(region_position(disk->region_count)).text);
	}
	writer_continue_from(tier, &survey->head);
}

static void look_up_header(void *runner, void *argument)
{
	struct survey *survey = argument;

	(void)runner;
	survey->header = survey->region->header;
}

static void add_summary(void *runner, void *argument)
{
	struct disk_tier *tier = runner;
	struct survey *survey = argument;
	struct region *region = survey->region;

	/* The writer may have taken the region meanwhile. */
	if (region->header.sequence != survey->header.sequence || !disk_is_in_service(region->disk))
		return;
	if (survey->cause == 0) {
		catalogue_add_summary(tier, region, &survey->summary);
		return;
	}
	tier->counters->corrupt++;
	/* The read may succeed next time, so make the next erase visit this region. */
	region->records = 1;
	memset(region->prefixes.bits, 0xff, sizeof(region->prefixes.bits));
}

static void index_regions(struct survey *survey)
{
	struct disk_tier *tier = survey->tier;

	for (uint32_t i = survey->used_count; i-- > 0 && !tier->is_stopping;) {
		struct region *region = survey->region = &tier->regions[survey->by_age[i]];

		on_disk_thread(tier, look_up_header, survey);
		if (!disk_is_in_service(region->disk) || survey->header.summary_offset == 0 ||
		    region == survey->head.open || survey->header.sequence > survey->head.sequence)
			continue;
		survey->cause = summary_load(tier, region, &survey->header, survey->buffer,
		                             &survey->summary);
		/*
		 * A read error fails the disk, or unread Data could escape an erase and return
		 * later.
		 */
		if (survey->cause == EBADMSG ||
		    succeeded(survey, region->disk, "read", survey->cause))
			on_disk_thread(tier, add_summary, survey);
	}
}

static void end_indexing(void *runner, void *argument)
{
	struct disk_tier *tier = runner;
	const uint64_t *started_at = argument;

	for (struct disk *disk = tier->disks; disk < tier->disks + tier->disk_count; disk++) {
		if (disk->state != DISK_indexing)
			continue;
		disk->state = DISK_serving;
		log_info("the disk %s holds %" PRIu64 " entries, %s of %s, indexed in %s%s",
		         disk->volume.path, disk->entries, format_size(disk->bytes).text,
		         format_size(region_position(disk->region_count)).text,
		         format_duration(tier->now - *started_at).text,
		         disk->volume.is_direct ? ""
		                                : "; its file system has no direct I/O, so it goes "
		                                  "through the page cache");
	}
}

static void survey_disks(struct disk_tier *tier)
{
	struct survey survey = {tier, buffer_map(2 * (size_t)REGION_SIZE)};
	uint64_t started_at = clock_now();

	for (struct disk *disk = tier->disks; disk < tier->disks + tier->disk_count; disk++)
		if (disk->state == DISK_opening &&
		    succeeded(&survey, disk, "read", survey.buffer ? 0 : ENOMEM) &&
		    claim(&survey, disk))
			read_headers(&survey, disk);
	survey.by_age = regions_by_age(tier, &survey.used_count);
	for (unsigned i = 0; i < tier->disk_count && !survey.by_age; i++)
		succeeded(&survey, &tier->disks[i], "read", ENOMEM);
	find_head(&survey);
	put_in_order(&survey);
	on_disk_thread(tier, begin_service, &survey);
	index_regions(&survey);
	if (!tier->is_stopping)
		on_disk_thread(tier, end_indexing, &started_at);
	free(survey.by_age);
	buffer_unmap(survey.buffer, 2 * (size_t)REGION_SIZE);
}

static void watch(struct disk_tier *tier, struct disk *disk)
{
	bool is_dirty = atomic_exchange(&disk->is_dirty, false);
	struct error fault;

	disk->is_being_watched = true;

	enum volume_content content = volume_recheck(&disk->volume, &fault);
	int cause = content == VOLUME_CACHE && is_dirty ? volume_sync(&disk->volume) : 0;

	disk->is_being_watched = false;
	if (cause != 0)
		volume_explain(&fault, "written", cause);
	if (content != VOLUME_CACHE || cause != 0)
		disk_fail_from_outside(tier, disk, &fault);
	/* The file was deleted, so give its space back. */
	if (content == VOLUME_BLANK && ftruncate(disk->volume.descriptor, 0) < 0)
		log_warning("the room of %s stays taken until Brink stops", disk->volume.path);
}

void *survey_run(void *argument)
{
	struct disk_tier *tier = argument;

	survey_disks(tier);
	sem_post(&tier->volumes);
	while (!semaphore_take(&tier->stop_survey, WATCH_INTERVAL)) {
		if (sem_trywait(&tier->volumes) < 0)
			continue;
		for (struct disk *disk = tier->disks; disk < tier->disks + tier->disk_count; disk++)
			if (disk_is_in_service(disk))
				watch(tier, disk);
		sem_post(&tier->volumes);
	}
	return NULL;
}
