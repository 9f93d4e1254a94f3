/*
 * Answers the workers' read requests, in order of arrival. Each read starts as soon as its request
 * is queued, so many run at once. A sequential request also reads ahead, in "stretches": runs of an
 * object's records that lie together on disk.
 */
#include <stdlib.h>

#include "disk/state.h"

/* A read that takes this long sends its Interests upstream. */
#define STALL_TIME (500 * MILLISECOND)
/* An Interest with no upstream waits longer: the default InterestLifetime. */
#define PATIENT_TIME (INTEREST_DEFAULT_LIFETIME_MS * MILLISECOND)
/* The buffer of a stretch that goes unrequested for this long may be reused. */
#define ABANDON_TIME (250 * MILLISECOND)

enum {
	BUFFERS = 128,
	BUFFER_SIZE = 256 << 10,
	/* From the first record of a stretch to the start of its last. */
	STRETCH_MAX = BUFFER_SIZE - 2 * DISK_BLOCK - RECORD_MAX,
	STRETCHES_FOR_READAHEAD = BUFFERS / 2,
	/* Beyond this, readers get single records, so as not to displace the others' stretches. */
	STRETCHES_MAX = BUFFERS / 8 * 7,
	QUEUE_LENGTH = 1024,
	REPLIES_PER_TURN = 32,
	READ_ERRORS_MAX = 3,

	READINGS = 4096,
	SEGMENTS_PER_READING_SLOT = 256,
	STRIDE_MAX = 8,
	SEGMENTS_AHEAD_MAX = 192,
};

_Static_assert(BUFFERS + IMAGES_MIN * DISKS_MAX + IMAGES <= IO_QUEUE_DEPTH,
               "there is room for the writes too");

/* What the buffer of the same index holds. Kept apart, so that a search reads less memory. */
struct stretch {
	uint32_t region; /* 0 for none */
	uint32_t first, last; /* offsets of records */
};

enum buffer_state { BUFFER_SPENT, BUFFER_READING, BUFFER_WANTED };

struct disk_read_buffer {
	struct io_job job; /* first, so that a job converts to its buffer */
	struct disk *disk;
	enum buffer_state state; /* a spent buffer still answers until it is reused */
	uint64_t sequence; /* of its region, which may have been reused since */
	uint64_t started_at, took, used_at;
	_Atomic uint32_t loans; /* replies that point into it */
};

/* A run of requests for an object's segments in rising order. */
struct disk_reading {
	uint64_t object, position;
	uint64_t frontier; /* the first segment that has not been read for it */
	uint32_t length;
};

struct queued {
	const struct disk_request *request;
	uint64_t end; /* in its ring */
	unsigned worker;
};

struct disk_reader {
	uint64_t added, planned, answered; /* places in the queue */
	uint64_t waiting_since; /* for the first request's read; 0 if it does not wait */
	uint8_t *memory;
	struct queued queue[QUEUE_LENGTH];
	struct stretch stretches[BUFFERS];
	struct disk_read_buffer buffers[BUFFERS];
	struct disk_reading readings[READINGS];
};

size_t reader_memory(void)
{
	return sizeof(struct disk_reader) + (size_t)BUFFERS * BUFFER_SIZE;
}

struct disk_reader *reader_create(void)
{
	struct disk_reader *reader = calloc(1, sizeof(*reader));

	if (reader && !(reader->memory = buffer_map((size_t)BUFFERS * BUFFER_SIZE))) {
		free(reader);
		return NULL;
	}
	return reader;
}

void reader_destroy(struct disk_reader *reader)
{
	if (reader)
		buffer_unmap(reader->memory, (size_t)BUFFERS * BUFFER_SIZE);
	free(reader);
}

static bool is_in_memory(const struct disk_tier *tier, struct disk_place place)
{
	return place.region == REGION_STAGED || tier->regions[place.region].image;
}

static struct disk_read_buffer *buffer_with(const struct disk_tier *tier, struct disk_place place)
{
	struct disk_reader *reader = tier->reader;

	for (unsigned i = 0; i < BUFFERS; i++) {
		const struct stretch *stretch = &reader->stretches[i];

		if (stretch->region == place.region && stretch->first <= place.offset &&
		    place.offset <= stretch->last &&
		    reader->buffers[i].sequence == tier->regions[place.region].header.sequence)
			return &reader->buffers[i];
	}
	return NULL;
}

struct vacancy {
	/*
	 * Of the buffers that are neither being read into nor lent, the one that is needed least.
	 */
	struct disk_read_buffer *buffer;
	bool is_free; /* it is spent or abandoned */
	unsigned stretches; /* buffers that are taken for more than one record */
};

static bool is_needed_less(const struct disk_read_buffer *a, const struct disk_read_buffer *b)
{
	return a->state != b->state ? a->state == BUFFER_SPENT : a->used_at < b->used_at;
}

static struct vacancy find_vacancy(const struct disk_tier *tier)
{
	struct disk_reader *reader = tier->reader;
	struct vacancy vacancy = {0};

	for (unsigned i = 0; i < BUFFERS; i++) {
		struct disk_read_buffer *buffer = &reader->buffers[i];
		/* Pairs with disk_port_deliver: the worker has finished reading. */
		bool is_busy = buffer->state == BUFFER_READING ||
		               atomic_load_explicit(&buffer->loans, memory_order_acquire) > 0;
		bool is_free = !is_busy && (buffer->state == BUFFER_SPENT ||
		                            tier->now - buffer->used_at > ABANDON_TIME);

		vacancy.stretches +=
			!is_free && reader->stretches[i].last > reader->stretches[i].first;
		if (!is_busy && (!vacancy.buffer || is_needed_less(buffer, vacancy.buffer))) {
			vacancy.buffer = buffer;
			vacancy.is_free = is_free;
		}
	}
	return vacancy;
}

static void start_read(struct disk_tier *tier, struct disk_read_buffer *buffer,
                       struct stretch stretch)
{
	struct disk_reader *reader = tier->reader;
	const struct region *region = &tier->regions[stretch.region];
	size_t index = (size_t)(buffer - reader->buffers);
	uint32_t from = stretch.first / DISK_BLOCK * DISK_BLOCK;
	uint32_t to =
		(uint32_t)LESSER(round_up(stretch.last + RECORD_MAX, DISK_BLOCK), REGION_SIZE);

	reader->stretches[index] = stretch;
	*buffer = (struct disk_read_buffer){
		.job = {.bytes = reader->memory + index * BUFFER_SIZE,
	                .length = to - from,
	                .position = region_position(number_on_disk(tier, region)) + from},
		.disk = region->disk,
		.state = BUFFER_READING,
		.sequence = region->header.sequence,
		.started_at = tier->now,
	};
	tier->counters->reads++;
	tier->counters->read_bytes += to - from;
	start_job(tier, region->disk, &buffer->job);
}

void reader_end_job(struct disk_tier *tier, struct io_job *job)
{
	struct disk_read_buffer *buffer = (struct disk_read_buffer *)job;
	struct disk *disk = buffer->disk;
	int cause = io_job_error(job);
	struct error fault;

	buffer->state = BUFFER_WANTED;
	buffer->used_at = tier->now;
	buffer->took = tier->now - buffer->started_at;
	disk->read_errors_in_a_row = cause != 0 ? disk->read_errors_in_a_row + 1 : 0;
	tier->counters->read_errors += cause != 0;
	if (cause == ENODATA || disk->read_errors_in_a_row == READ_ERRORS_MAX) {
		volume_explain(&fault, "read", cause);
		disk_fail(tier, disk, &fault);
	}
}

static bool find_segment(const struct disk_tier *tier, const struct disk_query *pattern,
                         uint64_t segment, struct disk_place *place)
{
	struct disk_query query = {.must_be_fresh = pattern->must_be_fresh};

	catalogue_expect_later(tier, pattern, segment);
	query.key.name =
		hash_segment(tier->hasher, pattern->key.object, pattern->segment_style, segment);
	return catalogue_find(tier, &query, tier->now, place) == DISK_HOLDS;
}

/*
 * Makes sure that the segment at `place` is being read, with up to `more` segments after it.
 * Returns how many segments that covers, or 0 if no read can start: no buffer is free, `stretches`
 * buffers hold stretches already, or the disk is at its limit of jobs.
 */
static unsigned read_from(struct disk_tier *tier, const struct disk_query *query, uint64_t segment,
                          struct disk_place place, unsigned more, unsigned stretches)
{
	if (is_in_memory(tier, place) || buffer_with(tier, place))
		return 1;

	struct vacancy vacancy = find_vacancy(tier);
	struct stretch stretch = {place.region, place.offset, place.offset};
	unsigned count = 1;

	if (!vacancy.is_free || vacancy.stretches >= stretches ||
	    tier->regions[place.region].disk->jobs >= tier->jobs_per_disk)
		return 0;
	while (vacancy.stretches < STRETCHES_MAX && count <= more &&
	       find_segment(tier, query, segment + count, &place) &&
	       place.region == stretch.region && place.offset - stretch.last <= 2 * RECORD_MAX &&
	       place.offset - stretch.first <= STRETCH_MAX) {
		stretch.last = place.offset;
		count++;
	}
	start_read(tier, vacancy.buffer, stretch);
	return count;
}

static struct disk_reading *reading_slot(struct disk_reader *reader, uint64_t object,
                                         uint64_t segment)
{
	return &reader->readings[(object + segment / SEGMENTS_PER_READING_SLOT) % READINGS];
}

/*
 * The run's state after this request. Slots go by position too, so one object can have several
 * runs.
 */
static struct disk_reading reading_after(struct disk_reader *reader, const struct disk_query *query)
{
	uint64_t object = query->key.object;
	uint64_t segment = query->segment;

	for (uint64_t back = 0; back <= STRIDE_MAX; back += STRIDE_MAX) {
		const struct disk_reading *earlier = reading_slot(reader, object, segment - back);

		if (earlier->object == object && segment - earlier->position - 1 < STRIDE_MAX)
			return (struct disk_reading){
				object, segment, GREATER(earlier->frontier, segment + 1),
				earlier->length + (earlier->length < SEGMENTS_AHEAD_MAX)};
	}
	/* Whoever asks for the first segment is likely to go on. */
	return (struct disk_reading){object, segment, segment + 1, segment == 0 ? 2 : 0};
}

/* Starts the request's read and any readahead. Returns false if its own read cannot start yet. */
static bool plan(struct disk_tier *tier, const struct disk_query *query)
{
	struct disk_place place;

	if (catalogue_find(tier, query, tier->now, &place) != DISK_HOLDS)
		return true;
	if (query->segment_style == SEGMENT_NONE)
		return read_from(tier, query, 0, place, 0, BUFFERS) > 0;

	struct disk_reading reading = reading_after(tier->reader, query);
	unsigned ahead = reading.length < 2 ? 0 : LESSER(8 * reading.length, SEGMENTS_AHEAD_MAX);
	unsigned covered = read_from(tier, query, query->segment, place, ahead, BUFFERS);

	if (covered == 0)
		return false;
	reading.frontier = GREATER(reading.frontier, query->segment + covered);
	while (covered > 0 && reading.frontier - reading.position <= ahead / 2) {
		covered = find_segment(tier, query, reading.frontier, &place)
		                  ? read_from(tier, query, reading.frontier, place, ahead,
		                              STRETCHES_FOR_READAHEAD)
		                  : 1;
		reading.frontier += covered;
	}
	*reading_slot(tier->reader, reading.object, reading.position) = reading;
	return true;
}

static bool take_requests(struct disk_tier *tier)
{
	struct disk_reader *reader = tier->reader;
	uint64_t before = reader->added + reader->planned;
	unsigned share = GREATER(QUEUE_LENGTH / tier->workers, 1);

	for (unsigned i = 0; i < tier->workers; i++) {
		unsigned worker =
			(unsigned)(reader->answered / REPLIES_PER_TURN + i) % tier->workers;
		struct ring *requests = &tier->links[worker]->requests;
		const struct request_message *message;

		for (unsigned taken = 0;
		     taken < share && reader->added - reader->answered < QUEUE_LENGTH &&
		     (message = ring_read_message(requests));
		     taken++)
			reader->queue[reader->added++ % QUEUE_LENGTH] =
				(struct queued){&message->request, requests->consumer.read, worker};
	}
	/* A request may be for Data that was offered just before it. */
	bool has_staged = writer_stage(tier);

	reader->planned = GREATER(reader->planned, reader->answered);
	while (reader->planned < reader->added &&
	       plan(tier, &reader->queue[reader->planned % QUEUE_LENGTH].request->query))
		reader->planned++;
	return has_staged || reader->added + reader->planned != before;
}

/*
 * A disk's lag is the time that requests have waited for its slow reads, less twice the time that
 * their Data would have taken from upstream. At a second of lag, Interests bypass the disk for 10
 * s.
 */
#define SLOW_READ (5 * MILLISECOND)
#define LAG_MAX SECOND
#define SLOW_TIME (10 * SECOND)

static void note_wait(const struct disk_tier *tier, const struct disk_read_buffer *buffer,
                      const struct disk_reply *reply)
{
	struct disk *disk = buffer->disk;
	uint64_t since = tier->reader->waiting_since;
	/* Data fetched in a burst has almost no cost, so assume no upstream beats 1 GB/s. */
	uint64_t saved = 2 * GREATER((uint64_t)reply->cost.delay, reply->wire.length);

	if (since != 0 && buffer->took >= SLOW_READ)
		disk->lag += LESSER(tier->now - since, STALL_TIME);
	disk->lag -= LESSER(disk->lag, saved);
	if (disk->lag >= LAG_MAX) {
		disk->lag = LAG_MAX / 2;
		atomic_store_explicit(&disk->slow_until, tier->now + SLOW_TIME,
		                      memory_order_relaxed);
	}
}

static void take_record(struct disk_tier *tier, struct span bytes, struct disk_place place,
                        struct disk_reply *reply)
{
	const struct region *region = &tier->regions[place.region];
	struct record record;

	if (!record_read(bytes, &record, region->header.salt, place.offset)) {
		tier->counters->corrupt++;
		return;
	}
	reply->result = DISK_FOUND;
	reply->wire = record.wire;
	reply->cost = record.cost;
	reply->fresh_until = region_fresh_until(region, record.fresh_until);
}

/* False while the request is to wait. */
static bool await_read(struct disk_tier *tier, struct disk *disk,
                       const struct disk_read_buffer *buffer, struct disk_reply *reply)
{
	struct disk_reader *reader = tier->reader;

	reader->waiting_since = reader->waiting_since ?: tier->now;

	uint64_t age = tier->now - (buffer ? buffer->started_at : reader->waiting_since);
	uint64_t wait = GREATER(age, disk->silence);

	if (wait >= STALL_TIME && disk->slow_until < tier->now + STALL_TIME)
		atomic_store_explicit(&disk->slow_until, tier->now + STALL_TIME,
		                      memory_order_relaxed);
	if (wait < (reply->request.is_patient ? PATIENT_TIME : STALL_TIME))
		return false;
	reply->result = DISK_STALLED;
	return true;
}

/* False while the request is to wait. */
static bool take_from_disk(struct disk_tier *tier, struct disk_place place,
                           struct reply_message *message)
{
	struct disk_reply *reply = &message->reply;
	struct disk *disk = tier->regions[place.region].disk;
	struct disk_read_buffer *buffer = buffer_with(tier, place);

	if (!buffer && disk->jobs < tier->jobs_per_disk) {
		if ((buffer = find_vacancy(tier).buffer))
			start_read(tier, buffer,
			           (struct stretch){place.region, place.offset, place.offset});
		else
			atomic_store(&tier->awaits_workers, true);
	}
	if (!buffer || buffer->state == BUFFER_READING)
		return await_read(tier, disk, buffer, reply);

	struct stretch *stretch = &tier->reader->stretches[buffer - tier->reader->buffers];
	uint32_t start = place.offset - stretch->first / DISK_BLOCK * DISK_BLOCK;

	if (io_job_error(&buffer->job) == 0)
		take_record(tier,
		            (struct span){buffer->job.bytes + start, buffer->job.length - start},
		            place, reply);
	if (reply->result == DISK_FOUND) {
		atomic_fetch_add_explicit(&buffer->loans, 1, memory_order_relaxed);
		message->loans = &buffer->loans;
	}
	note_wait(tier, buffer, reply);
	buffer->used_at = tier->now;
	if (place.offset == stretch->last)
		buffer->state = BUFFER_SPENT;
	return true;
}

/* False while the request is to wait. */
static bool find_data(struct disk_tier *tier, struct reply_message *message)
{
	struct disk_reply *reply = &message->reply;
	const struct disk_query *query = &reply->request.query;
	struct disk_place place;

	if (catalogue_find(tier, query, tier->now, &place) != DISK_HOLDS)
		return true;

	const struct region *region = &tier->regions[place.region];

	if (place.region == REGION_STAGED) {
		const struct offer_message *offer = writer_staged(tier, place);

		*reply = (struct disk_reply){reply->request,
		                             DISK_FOUND,
		                             {offer->wire, offer->length},
		                             offer->fresh_until,
		                             offer->cost};
	} else if (region->image) {
		take_record(tier,
		            (struct span){region->image->bytes + place.offset,
		                          REGION_SIZE - place.offset},
		            place, reply);
	} else if (!take_from_disk(tier, place, message)) {
		return false;
	}
	if (reply->result == DISK_MISSING)
		catalogue_remove(tier,
		                 (struct disk_listing){
					 query->key.name, hash_as_prefix(query->key.name),
					 (uint16_t)(region->bytes / GREATER(region->entries, 1))},
		                 place);
	return true;
}

static bool answer(struct disk_tier *tier, const struct queued *queued)
{
	struct port_link *link = tier->links[queued->worker];
	struct reply_message head = {{*queued->request, DISK_MISSING}, tier->erasures};
	struct span *interest = &head.reply.request.interest;
	struct span *wire = &head.reply.wire;

	if (!ring_fits_message(&link->replies, DISK_MESSAGE_MAX)) {
		atomic_store(&tier->awaits_workers, true);
		return false;
	}
	if (!find_data(tier, &head))
		return false;

	size_t copied = head.loans ? 0 : wire->length;
	struct reply_message *message =
		ring_write_message(&link->replies, sizeof(head) + interest->length + copied);

	interest->bytes = memcpy(message->bytes, interest->bytes, interest->length);
	if (copied > 0)
		wire->bytes = memcpy(message->bytes + interest->length, wire->bytes, copied);
	*message = head;
	ring_release_to(&link->requests, queued->end);
	tier->reader->waiting_since = 0;
	return true;
}

bool reader_serve(struct disk_tier *tier)
{
	struct disk_reader *reader = tier->reader;
	bool worked = take_requests(tier);
	uint64_t workers = 0;

	io_queue_submit(tier->queue);
	for (unsigned count = 0; count < REPLIES_PER_TURN && reader->answered < reader->added;
	     count++) {
		const struct queued *queued = &reader->queue[reader->answered % QUEUE_LENGTH];

		if (!answer(tier, queued))
			break;
		workers |= UINT64_C(1) << queued->worker;
		reader->answered++;
	}
	for (uint64_t left = workers; left != 0; left &= left - 1) {
		struct port_link *link = tier->links[__builtin_ctzll(left)];

		ring_publish(&link->replies);
		doorbell_ring(link->bell);
	}
	return worked || workers != 0;
}
