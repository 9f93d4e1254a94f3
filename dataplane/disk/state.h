/* What the parts of the disk tier share. Private to this directory. */
#pragma once

#include "common/ring.h"
#include "common/thread.h"
#include "common/thread_call.h"
#include "disk/index.h"
#include "disk/io_queue.h"
#include "disk/prefix_filter.h"
#include "disk/tier.h"
#include "disk/volume.h"

#define DAY_MS UINT64_C(86400000)

/* Data that waits in a port's ring is indexed as if it lay in a region of its own. */
enum { REGION_STAGED = 1, REGION_FIRST = 2 };

struct region {
	struct region_header header; /* its sequence is 0 while it is empty */
	/* One instant on the core's clock and in Unix milliseconds. Workers read the first. */
	_Atomic uint64_t time_base;
	uint64_t calendar_base;
	struct disk *disk;
	struct image *image; /* its copy in memory, while it is being written */
	uint32_t records; /* not erased, though perhaps superseded */
	uint32_t entries, bytes; /* of the records that the index points to */
	struct prefix_filter prefixes;
};

struct disk {
	struct volume volume; /* needs the `volumes` semaphore, except for its descriptor */
	uint64_t size; /* as configured */
	_Atomic enum disk_state state;
	_Atomic bool is_dirty; /* written since it was last synced */
	_Atomic bool is_being_watched; /* the survey thread is in a blocking call on it */
	_Atomic bool is_stalled; /* a blocking call might never return */
	_Atomic uint64_t slow_until;
	bool may_hold_data; /* even when out of service; guarded by `volumes` */
	struct error fault;
	uint32_t first_region, region_count;
	uint32_t *order; /* a ring of its regions in order of reuse, starting at `next` */
	uint32_t next;
	uint64_t entries, bytes;
	unsigned jobs, images, read_errors_in_a_row;
	uint64_t silence; /* how long it has had jobs without finishing one */
	uint64_t watched_for;
	uint64_t lag; /* see note_wait */
};

/* Data on its way from a worker. */
struct offer_message {
	struct name_key key;
	uint64_t segment;
	uint64_t prefix_hash; /* if it has a prefix_length */
	uint64_t fresh_until;
	struct fetch_cost cost;
	uint16_t length, prefix_length, name_offset, name_length;
	bool is_likely_reread;
	uint8_t wire[];
};

/* The spans of these two point into their own bytes, but for Data that is lent. */
struct request_message {
	struct disk_request request;
	uint8_t bytes[];
};

struct reply_message {
	struct disk_reply reply;
	uint64_t erasures; /* the tier's, as it was read */
	_Atomic uint32_t
		*loans; /* of the read buffer that has the Data, for the worker to lower; or NULL */
	uint8_t bytes[];
};

/* The largest is a reply that holds both an Interest and its Data. */
enum { DISK_MESSAGE_MAX = sizeof(struct reply_message) + 2 * NDN_PACKET_MAX };

/* The disk thread's side of a disk_port. */
struct port_link {
	struct ring offers, requests, replies;
	struct doorbell *bell;
	_Atomic uint64_t staged_to CACHE_ALIGNED; /* the offers before this position are indexed */
};

struct disk_tier {
	const struct name_hasher *hasher;
	uint64_t memory_size; /* of the memory tier */
	unsigned workers, disk_count;
	struct port_link *links[WORKERS_MAX];
	struct disk_index index;
	struct region *regions;
	uint32_t region_count;
	_Atomic uint64_t erasures; /* a sequence count, odd during an erase */
	_Atomic bool awaits_workers; /* to take replies, which frees room and buffers */

	/* The command thread's, which the disk thread writes for it during an erase. */
	struct departures erased;
	struct departure erased_log[DEPARTURES_MAX];

	/* The disk thread's. */
	uint64_t now CACHE_ALIGNED;
	uint64_t daily_limit;
	unsigned jobs_per_disk; /* no read starts beyond this many jobs */
	struct disk_counters *counters;
	struct io_queue *queue;
	struct disk_writer *writer;
	struct disk_reader *reader;
	struct disk disks[DISKS_MAX];

	sem_t volumes; /* guards the disks' volumes; first free when the survey ends */
	sem_t stop_survey;
	_Atomic bool is_stopping, must_exit;
	struct thread thread, survey_thread;
	struct thread_call thread_call;
	struct doorbell bell;
};

static inline bool disk_is_in_service(const struct disk *disk)
{
	enum disk_state state = disk->state;

	return state == DISK_indexing || state == DISK_serving;
}

static inline uint32_t region_number(const struct disk_tier *tier, const struct region *region)
{
	return (uint32_t)(region - tier->regions);
}

static inline uint32_t number_on_disk(const struct disk_tier *tier, const struct region *region)
{
	return region_number(tier, region) - region->disk->first_region;
}

static inline uint64_t time_base_of(const struct region *region)
{
	return atomic_load_explicit(&region->time_base, memory_order_relaxed);
}

/* The index key for a CanBePrefix name, distinct from that of Data with exactly this name. */
static inline uint64_t hash_as_prefix(uint64_t hash)
{
	return mix64(~hash);
}

/* tier.c */

/* Runs a function on the disk thread, and waits for it. Call it from another thread. */
void on_disk_thread(struct disk_tier *tier, void (*run)(void *tier, void *argument),
                    void *argument);
void start_job(struct disk_tier *tier, struct disk *disk, struct io_job *job);
/* After a disk has come into service or left it. */
void note_capacity(struct disk_tier *tier);
/* Takes a disk out of service, and logs the fault once. */
void disk_fail(struct disk_tier *tier, struct disk *disk, const struct error *fault);
/* The same from another thread. */
void disk_fail_from_outside(struct disk_tier *tier, struct disk *disk, const struct error *fault);
/* Zeroed and aligned for direct I/O; resident only once it is touched. NULL on failure. */
void *buffer_map(size_t size);
void buffer_unmap(void *buffer, size_t size);

/* port.c */

size_t disk_port_memory(unsigned workers);
void disk_port_close(struct port_link *link);

/* catalogue.c: the index, and the counts of the Data that it points to. */

/* Any thread. */
enum disk_holding catalogue_find(const struct disk_tier *tier, const struct disk_query *query,
                                 uint64_t now, struct disk_place *place);
/* CPU prefetch of the index slot that a reader at this segment will soon need. */
void catalogue_expect_later(const struct disk_tier *tier, const struct disk_query *query,
                            uint64_t segment);
/*
 * The hash under which CanBePrefix finds this name; 0 if `prefix_length` is 0 or cuts a component.
 */
uint64_t prefix_hash_of(const struct disk_tier *tier, struct span name, size_t prefix_length);

/* A record's index keys and its length. */
struct disk_listing {
	uint64_t hash, prefix_hash;
	uint16_t length;
};

bool catalogue_leads_to(const struct disk_tier *tier, uint64_t hash, struct disk_place place);
/* Indexes a record, unless a newer copy is indexed. Returns false if the index is full. */
bool catalogue_add(struct disk_tier *tier, struct disk_listing listing, struct disk_place place);
/* Removes the record's keys, but only if they point to `place`. */
void catalogue_remove(struct disk_tier *tier, struct disk_listing listing, struct disk_place place);
void catalogue_move(struct disk_tier *tier, struct disk_listing listing, struct disk_place from,
                    struct disk_place to);
void catalogue_add_summary(struct disk_tier *tier, struct region *region, struct summary *summary);
/* Makes room in a full index. */
void catalogue_forget_oldest(struct disk_tier *tier);
/* Removes all the region's records from the index and the counts. */
void catalogue_clear_region(struct disk_tier *tier, struct region *region);

void region_set_time_base(struct region *region, uint64_t now);
/* Converts a record's Unix expiry time to milliseconds after the region's time base. */
uint64_t region_fresh_for(const struct region *region, uint64_t fresh_until);
/* Converts it to the core's clock; 0 if it was stale at the region's time base. */
uint64_t region_fresh_until(const struct region *region, uint64_t fresh_until);

/*
 * The numbers of the regions in use, oldest first, which the caller frees. Any thread, while the
 * writer is idle.
 */
uint32_t *regions_by_age(const struct disk_tier *tier, uint32_t *count);
/* Blocks, so not for the disk thread. Returns an errno, which is EBADMSG for a wrong checksum. */
int summary_load(const struct disk_tier *tier, const struct region *region,
                 const struct region_header *header, uint8_t *buffer, struct summary *summary);

/* writer.c */

/* Region images over all disks, and the least for each. They absorb a 50 ms stall at 10 Gbit/s. */
enum { IMAGES = 8, IMAGES_MIN = 2 };

/* A region's copy in memory, while it is being written. */
struct image {
	struct io_job job; /* first, so that a job converts to its image */
	struct region *region;
	struct disk *disk;
	uint32_t used, written;
	bool is_being_written, is_header_final;
	struct image *next_free;
	uint8_t *bytes;
};

size_t writer_memory(unsigned disks);
struct disk_writer *writer_create(void);
void writer_destroy(struct disk_writer *writer);
/* Indexes the workers' new offers. True if there were any. */
bool writer_stage(struct disk_tier *tier);
/* Writes what has been staged, if it is time to. True if it did. */
bool writer_proceed(struct disk_tier *tier);
void writer_end_job(struct disk_tier *tier, struct image *image);
const struct offer_message *writer_staged(const struct disk_tier *tier, struct disk_place place);
void writer_note_failure(struct disk_tier *tier, const struct disk *disk);

/* What the survey found. */
struct log_head {
	uint64_t sequence, day, written_that_day;
	struct region *open; /* the region to go on writing in, or NULL */
	const uint8_t *bytes;
};

void writer_continue_from(struct disk_tier *tier, const struct log_head *head);

/* Asks the writer to write everything offered so far, and then to pause until writer_go_on. */
void writer_pause(struct disk_tier *tier);
bool writer_is_idle(const struct disk_tier *tier);
void writer_go_on(struct disk_tier *tier);
/* The open region's summary. Call it only while the writer is idle. */
struct span writer_open_summary(const struct disk_tier *tier);

/* reader.c */

size_t reader_memory(void);
struct disk_reader *reader_create(void);
void reader_destroy(struct disk_reader *reader);
/* Starts reads for new requests, and answers what it can. True if it did either. */
bool reader_serve(struct disk_tier *tier);
void reader_end_job(struct disk_tier *tier, struct io_job *job);

/* survey.c */

/* The survey thread, given the tier: brings the disks into service, and then watches them until the
 * tier stops. */
void *survey_run(void *argument);

/* contents.c */

/* Pauses the writer, and waits for its writes. False on a timeout, though it stays paused. */
bool await_idle_writer(struct disk_tier *tier);
