/* Sets the disk tier up, runs its thread, and takes disks out of service. */
#include <poll.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "disk/state.h"

/* For the timers of batches and stalls, and for offers too few to be worth a wake-up. */
#define TICK (100 * MILLISECOND)
/* The kernel's own limit for most disks. */
#define SILENCE_MAX (30 * SECOND)
#define STOP_PATIENCE (5 * SECOND)

enum {
	/* The index holds at most one name per this many bytes of disk, and of host memory. */
	DISK_BYTES_PER_NAME = 512,
	HOST_BYTES_PER_NAME = 64,
	/* So that a stalled disk can take neither every read buffer nor another disk's threads. */
	JOBS_PER_DISK = 48,
	THREADS_PER_DISK = 20,
};

void *buffer_map(size_t size)
{
	void *buffer = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (buffer == MAP_FAILED)
		return NULL;
	/* Huge pages, since the kernel pins each page of a transfer and gives it a descriptor. */
	madvise(buffer, size, MADV_HUGEPAGE);
	return buffer;
}

void buffer_unmap(void *buffer, size_t size)
{
	if (buffer)
		munmap(buffer, size);
}

void on_disk_thread(struct disk_tier *tier, void (*run)(void *tier, void *argument), void *argument)
{
	thread_call_and_wait(&tier->thread_call, &tier->bell, run, argument);
}

void note_capacity(struct disk_tier *tier)
{
	uint64_t bytes = 0;

	for (const struct disk *disk = tier->disks; disk < tier->disks + tier->disk_count; disk++)
		bytes += disk_is_in_service(disk) ? region_position(disk->region_count) : 0;
	tier->counters->capacity_bytes = bytes;
	tier->index.lap = (uint32_t)GREATER(bytes / REGION_SIZE, 1);
	tier->index.sweep_due = 0;
}

void disk_fail(struct disk_tier *tier, struct disk *disk, const struct error *fault)
{
	if (disk->state == DISK_failed)
		return;
	for (uint32_t i = 0; disk_is_in_service(disk) && i < disk->region_count; i++)
		catalogue_clear_region(tier, &tier->regions[disk->first_region + i]);
	disk->state = DISK_failed;
	note_capacity(tier);
	disk->fault = *fault;
	tier->counters->failures++;
	writer_note_failure(tier, disk);
	log_warning("the disk %s %s; the cache goes on without it", disk->volume.path, fault->text);
}

struct failure {
	struct disk *disk;
	const struct error *fault;
};

static void take_failure(void *tier, void *argument)
{
	const struct failure *failure = argument;

	disk_fail(tier, failure->disk, failure->fault);
}

void disk_fail_from_outside(struct disk_tier *tier, struct disk *disk, const struct error *fault)
{
	on_disk_thread(tier, take_failure, &(struct failure){disk, fault});
}

void start_job(struct disk_tier *tier, struct disk *disk, struct io_job *job)
{
	job->descriptor = disk->volume.descriptor;
	disk->jobs++;
	io_queue_add(tier->queue, job);
}

static bool end_jobs(struct disk_tier *tier)
{
	bool worked = false;

	for (struct io_job *job; (job = io_queue_take(tier->queue)); worked = true) {
		struct disk *disk = tier->disks;

		while (disk->volume.descriptor != job->descriptor)
			disk++;
		disk->jobs--;
		disk->silence = 0;
		disk->is_stalled = false;
		if (job->is_write)
			writer_end_job(tier, (struct image *)job);
		else
			reader_end_job(tier, job);
	}
	return worked;
}

/* Each step is capped, so that time when this process was stopped is not blamed on a disk. */
static void pass_time(struct disk_tier *tier)
{
	uint64_t now = clock_now();
	uint64_t elapsed = LESSER(now - tier->now, 2 * TICK);
	struct error fault;

	tier->now = now;
	for (struct disk *disk = tier->disks; disk < tier->disks + tier->disk_count; disk++) {
		disk->silence += disk->jobs > 0 ? elapsed : 0;
		disk->watched_for = disk->is_being_watched ? disk->watched_for + elapsed : 0;
		if (GREATER(disk->silence, disk->watched_for) < SILENCE_MAX || disk->is_stalled)
			continue;
		disk->is_stalled = true;
		fail(&fault,
		     "has not answered for %s; see the kernel's log, mend or replace it, and "
		     "restart",
		     format_duration(SILENCE_MAX).text);
		disk_fail(tier, disk, &fault);
	}
}

static bool take_turn(struct disk_tier *tier)
{
	pass_time(tier);

	bool worked = end_jobs(tier);

	worked |= thread_call_run_if_due(&tier->thread_call, tier);
	worked |= reader_serve(tier);
	worked |= writer_proceed(tier);
	io_queue_submit(tier->queue);
	return worked;
}

static void *run(void *argument)
{
	struct disk_tier *tier = argument;
	eventfd_t rings;

	while (!tier->must_exit) {
		if (take_turn(tier))
			continue;
		doorbell_arm(&tier->bell);
		if (!take_turn(tier) && !tier->must_exit &&
		    poll(&(struct pollfd){tier->bell.descriptor, POLLIN}, 1, TICK / MILLISECOND) >
		            0)
			eventfd_read(tier->bell.descriptor, &rings);
		doorbell_disarm(&tier->bell);
	}
	return NULL;
}

size_t disk_tier_memory(unsigned disks, unsigned workers)
{
	if (disks == 0)
		return 0;
	return reader_memory() + writer_memory(disks) + workers * disk_port_memory(workers);
}

static bool set_up_tables(struct disk_tier *tier, const struct disk_tier_config *config)
{
	uint64_t host_memory = (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)getpagesize();

	tier->region_count = REGION_FIRST;
	for (unsigned i = 0; i < config->disk_count; i++) {
		uint32_t regions = regions_within(config->disks[i].size);

		tier->disks[i].size = config->disks[i].size;
		tier->disks[i].first_region = tier->region_count;
		tier->region_count += regions;
		if (!(tier->disks[i].order = calloc(regions, sizeof(uint32_t))))
			return false;
	}
	tier->regions = calloc(tier->region_count, sizeof(*tier->regions));
	tier->writer = writer_create();
	tier->reader = reader_create();
	if (!tier->regions || !tier->writer || !tier->reader)
		return false;
	tier->regions[REGION_STAGED].header.sequence = UINT64_MAX;
	for (struct disk *disk = tier->disks; disk < tier->disks + tier->disk_count; disk++)
		for (uint32_t i = 0; i < regions_within(disk->size); i++)
			tier->regions[disk->first_region + i].disk = disk;
	return disk_index_create(
		&tier->index, tier->region_count - 1,
		LESSER((uint64_t)tier->region_count * REGION_SIZE / DISK_BYTES_PER_NAME,
	               host_memory / HOST_BYTES_PER_NAME));
}

static void open_disk(struct disk_tier *tier, struct disk *disk, const char *path)
{
	struct error fault;

	disk->may_hold_data = true;
	if (volume_open(&disk->volume, path, VOLUME_TO_USE, &fault))
		return;
	/* Assume that it holds Data if it is unmounted, or locked by a killed predecessor. */
	disk->may_hold_data =
		errno == ENOENT || errno == ENODEV || (errno != EINVAL && access(path, F_OK) == 0);
	disk_fail(tier, disk, &fault);
}

struct disk_tier *disk_tier_create(const struct disk_tier_config *config, const struct node *node,
                                   struct disk_counters *counters, struct error *error)
{
	struct disk_tier *tier = buffer_map(sizeof(*tier));

	if (!tier) {
		fail(error, "out of memory");
		return NULL;
	}
	tier->hasher = node_hasher(node);
	tier->memory_size = node_config_of(node)->cache_bytes;
	tier->workers = node_config_of(node)->workers;
	tier->disk_count = config->disk_count;
	tier->daily_limit = config->daily_limit;
	tier->counters = counters;
	tier->erased = (struct departures){tier->erased_log, DEPARTURES_MAX};
	for (unsigned i = 0; i < tier->disk_count; i++)
		tier->disks[i].volume.descriptor = -1;
	sem_init(&tier->volumes, 0, 0);
	sem_init(&tier->stop_survey, 0, 0);
	thread_call_init(&tier->thread_call);
	if (!doorbell_init(&tier->bell) || !set_up_tables(tier, config)) {
		fail(error, "cannot set up the index of the disks: %s; lower their `size`",
		     strerror(errno));
		disk_tier_stop(tier);
		return NULL;
	}
	for (unsigned i = 0; i < tier->disk_count; i++)
		open_disk(tier, &tier->disks[i], config->disks[i].path);
	return tier;
}

bool disk_tier_start(struct disk_tier *tier, struct error *error)
{
	tier->now = clock_now();
	tier->queue =
		io_queue_create(tier->bell.descriptor, tier->disk_count * THREADS_PER_DISK, error);
	if (!tier->queue)
		return false;
	tier->jobs_per_disk =
		io_queue_refusal(tier->queue) ? THREADS_PER_DISK - IMAGES : JOBS_PER_DISK;
	if (io_queue_refusal(tier->queue) != 0)
		log_info("io_uring is not available (%s), so threads read and write the disks",
		         strerror(io_queue_refusal(tier->queue)));
	return thread_start(&tier->thread, "brink-disk", -1, run, tier, error) &&
	       thread_start(&tier->survey_thread, "brink-survey", -1, survey_run, tier, error);
}

/* False if the survey thread is stuck in a call to a disk. */
static bool stop_threads(struct disk_tier *tier)
{
	tier->is_stopping = true;
	sem_post(&tier->stop_survey);

	bool has_stopped = thread_join_within(&tier->survey_thread, STOP_PATIENCE);

	if (tier->thread.is_running && !await_idle_writer(tier))
		log_warning("the disks were too slow to take the latest Data");
	tier->must_exit = true;
	doorbell_ring(&tier->bell);
	thread_join(&tier->thread);
	return has_stopped;
}

/* False if a job is still under way after a moment, so that its memory must stay. */
static bool drain_jobs(struct disk_tier *tier)
{
	const struct timespec pause = timespec_of(MILLISECOND);
	uint64_t deadline = clock_now() + SECOND;

	for (const struct disk *disk = tier->disks; disk < tier->disks + tier->disk_count; disk++) {
		while (disk->jobs > 0 && clock_now() < deadline) {
			io_queue_submit(tier->queue);
			if (!end_jobs(tier))
				nanosleep(&pause, NULL);
		}
		if (disk->jobs > 0)
			return false;
	}
	return true;
}

void disk_tier_stop(struct disk_tier *tier)
{
	if (!tier)
		return;
	if (!stop_threads(tier) || !drain_jobs(tier))
		return;
	for (struct disk *disk = tier->disks; disk < tier->disks + tier->disk_count; disk++) {
		if (disk_is_in_service(disk) && disk->is_dirty)
			volume_sync(&disk->volume);
		volume_close(&disk->volume);
		free(disk->order);
	}
	for (unsigned i = 0; i < tier->workers; i++)
		disk_port_close(tier->links[i]);
	io_queue_destroy(tier->queue);
	reader_destroy(tier->reader);
	writer_destroy(tier->writer);
	disk_index_destroy(&tier->index);
	free(tier->regions);
	close(tier->bell.descriptor);
	buffer_unmap(tier, sizeof(*tier));
}

static void describe_disks(void *runner, void *argument)
{
	const struct disk_tier *tier = runner;
	struct disk_report *reports = argument;

	for (unsigned i = 0; i < tier->disk_count; i++) {
		const struct disk *disk = &tier->disks[i];
		bool is_in_service = disk_is_in_service(disk);

		reports[i] = (struct disk_report){
			.path = disk->volume.path,
			.state = disk->state,
			.is_slow = is_in_service && tier->now < disk->slow_until,
			.size = is_in_service ? region_position(disk->region_count) : disk->size,
			.entries = disk->entries,
			.bytes = disk->bytes,
		};
		if (disk->state != DISK_opening)
			reports[i].fault = disk->fault;
	}
}

unsigned disk_tier_report(struct disk_tier *tier, struct disk_report reports[DISKS_MAX])
{
	on_disk_thread(tier, describe_disks, reports);
	return tier->disk_count;
}
