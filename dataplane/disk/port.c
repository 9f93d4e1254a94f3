/* A worker's side of the disk tier: three rings, and its memory of names lately seen. */
#include "disk/state.h"
#include "table/arena.h"

enum {
	/* Over all workers: a batch being gathered, and 20 ms more at 10 Gbit/s. */
	OFFER_BYTES = 32 << 20,
	OFFER_BYTES_MIN = 2 << 20,
	REQUEST_BYTES = 4 << 20,
	REPLY_BYTES = 512 << 10,
	/* The disk thread is woken for offers only this often; otherwise its tick finds them. */
	OFFER_BYTES_PER_WAKE = 256 << 10,
	UNSTAGED_SLOTS = 8192,
	OFFERED_SLOTS = 1 << 20,
	/* So that a name is remembered for about as long as memory could have held its Data. */
	MEMORY_BYTES_PER_READ_SLOT = 8192,
	READ_SLOTS_MIN = 1024,
	WAYS = 4,
};

/*
 * A lossy set of hashes. Victims are random, or names that share a set could shut each other out.
 */
struct recent_names {
	uint16_t *tags;
	uint32_t slots;
	uint64_t random;
};

struct disk_port {
	struct port_link link; /* first, so that a link converts to its port */
	struct disk_tier *tier CACHE_ALIGNED;
	size_t size; /* of its mapping */
	uint64_t woken_at; /* a position among the offers */
	bool has_requests;
	struct recent_names offered, read;
	/* Offers that the index may not have yet, in sets of WAYS. One pushed out may be refetched.
	 */
	struct unstaged {
		uint64_t hash, end, fresh_until;
	} unstaged[UNSTAGED_SLOTS];
};

/* Adds it, and returns whether it was there. */
static bool recall(struct recent_names *names, uint64_t hash)
{
	uint16_t *set = &names->tags[hash_range(hash, names->slots / WAYS) * WAYS];
	uint16_t tag = (uint16_t)GREATER(hash >> 48, 1);

	for (unsigned way = 0; way < WAYS; way++)
		if (set[way] == tag)
			return true;
	set[random_below(&names->random, WAYS)] = tag;
	return false;
}

static uint32_t offer_bytes(unsigned workers)
{
	uint32_t size = OFFER_BYTES;

	while (size > OFFER_BYTES_MIN && (uint64_t)size * workers > OFFER_BYTES)
		size /= 2;
	return size;
}

/* With `start` at 0 it only measures. */
static size_t lay_out(struct disk_port *port, uintptr_t start, unsigned workers,
                      uint64_t memory_size)
{
	struct arena arena = {start};
	struct port_link link = {
		.offers = ring_of(offer_bytes(workers), DISK_MESSAGE_MAX),
		.requests = ring_of(REQUEST_BYTES, DISK_MESSAGE_MAX),
		.replies = ring_of(REPLY_BYTES, DISK_MESSAGE_MAX),
	};
	struct recent_names offered = {.slots = OFFERED_SLOTS};
	struct recent_names read = {
		.slots = READ_SLOTS_MIN +
	                 (uint32_t)(memory_size / workers / MEMORY_BYTES_PER_READ_SLOT)};

	arena_take(&arena, sizeof(*port));
	link.offers.bytes = arena_take(&arena, ring_memory(&link.offers));
	link.requests.bytes = arena_take(&arena, ring_memory(&link.requests));
	link.replies.bytes = arena_take(&arena, ring_memory(&link.replies));
	offered.tags = arena_take(&arena, offered.slots * sizeof(*offered.tags));
	read.tags = arena_take(&arena, read.slots * sizeof(*read.tags));
	if (port) {
		port->link = link;
		port->offered = offered;
		port->read = read;
	}
	return arena.next - start;
}

size_t disk_port_memory(unsigned workers)
{
	return lay_out(NULL, 0, workers, 0);
}

struct disk_port *disk_port_open(struct disk_tier *tier, unsigned worker, struct doorbell *bell)
{
	size_t size = lay_out(NULL, 0, tier->workers, tier->memory_size);
	struct disk_port *port = buffer_map(size);

	if (!port)
		return NULL;
	port->size = lay_out(port, (uintptr_t)port, tier->workers, tier->memory_size);
	port->tier = tier;
	port->link.bell = bell;
	tier->links[worker] = &port->link;
	return port;
}

void disk_port_close(struct port_link *link)
{
	if (link)
		buffer_unmap(link, ((struct disk_port *)link)->size);
}

static size_t unstaged_set(uint64_t hash)
{
	return hash % (UNSTAGED_SLOTS / WAYS) * WAYS;
}

static bool is_unstaged(const struct disk_port *port, uint64_t hash, uint64_t staged_to,
                        uint64_t fresh_at)
{
	const struct unstaged *set = &port->unstaged[unstaged_set(hash)];

	for (const struct unstaged *offer = set; offer < set + WAYS; offer++)
		if (offer->hash == hash)
			return offer->end > staged_to && offer->fresh_until >= fresh_at;
	return false;
}

static enum disk_holding holds(void *context, const struct disk_query *query, uint64_t now)
{
	const struct disk_port *port = context;
	/*
	 * Pairs with writer_stage. It is read first, so that no offer falls between the two looks.
	 */
	uint64_t staged_to = atomic_load_explicit(&port->link.staged_to, memory_order_acquire);
	uint64_t fresh_at = query->must_be_fresh ? now + 1 : 0;
	struct disk_place place;
	enum disk_holding holding = catalogue_find(port->tier, query, now, &place);

	catalogue_expect_later(port->tier, query, query->segment);
	if (holding == DISK_HOLDS) {
		const struct disk *disk = port->tier->regions[place.region].disk;

		return disk && now < atomic_load_explicit(&disk->slow_until, memory_order_relaxed)
		               ? DISK_HOLDS_SLOWLY
		               : DISK_HOLDS;
	}
	if (staged_to != port->link.offers.producer.written &&
	    (is_unstaged(port, query->key.name, staged_to, fresh_at) ||
	     (query->can_be_prefix &&
	      is_unstaged(port, hash_as_prefix(query->key.name), staged_to, fresh_at))))
		return DISK_HOLDS;
	return holding;
}

enum disk_holding disk_port_holds_name(struct disk_port *port, struct span name)
{
	struct name parsed;

	name_parse(name, &parsed);
	return holds(port, &(struct disk_query){name_key(port->tier->hasher, &parsed)}, 0);
}

static bool take_request(void *context, const struct disk_request *request)
{
	struct disk_port *port = context;
	struct request_message *message = ring_write_message(
		&port->link.requests, sizeof(*message) + request->interest.length);

	if (!message)
		return false;
	message->request = *request;
	message->request.interest.bytes =
		memcpy(message->bytes, request->interest.bytes, request->interest.length);
	port->has_requests = true;
	return true;
}

/* Replaces the name's earlier offer, or else the set's oldest. */
static void note_unstaged(struct disk_port *port, uint64_t hash, uint64_t fresh_until)
{
	struct unstaged *set = &port->unstaged[unstaged_set(hash)], *slot = set;

	for (struct unstaged *offer = set; offer < set + WAYS && slot->hash != hash; offer++)
		if (offer->hash == hash || offer->end < slot->end)
			slot = offer;
	*slot = (struct unstaged){hash, port->link.offers.producer.written, fresh_until};
}

static bool take_offer(void *context, const struct disk_offer *offer, uint64_t now)
{
	struct disk_port *port = context;
	struct ring *offers = &port->link.offers;
	const struct data *data = offer->data;
	struct disk_query query = {.key = offer->key, .must_be_fresh = data->freshness_ms > 0};
	bool is_likely_reread = recall(&port->offered, offer->key.name) || offer->was_shared;

	/* The Data is on a slow disk already, and writing it again would not help. */
	if (holds(port, &query, now) == DISK_HOLDS_SLOWLY)
		return true;
	/* The last quarter is kept for what has been fetched before. */
	if (!is_likely_reread && ring_fill(offers) > (uint64_t)offers->size / 4 * 3)
		return false;

	struct offer_message *message =
		ring_write_message(offers, sizeof(*message) + data->wire.length);

	if (!message)
		return false;
	*message = (struct offer_message){
		.key = offer->key,
		.segment = data->name.segment,
		.prefix_hash =
			prefix_hash_of(port->tier, name_span(&data->name), offer->prefix_length),
		.fresh_until = data->freshness_ms ? now + data->freshness_ms * MILLISECOND : 0,
		.cost = offer->cost,
		.length = (uint16_t)data->wire.length,
		.prefix_length = offer->prefix_length,
		.name_offset = (uint16_t)(data->name.bytes - data->wire.bytes),
		.name_length = data->name.length,
		.is_likely_reread = is_likely_reread,
	};
	memcpy(message->wire, data->wire.bytes, data->wire.length);
	note_unstaged(port, message->key.name, message->fresh_until);
	if (message->prefix_hash != 0)
		note_unstaged(port, message->prefix_hash, message->fresh_until);
	/* At once, since an erase must find it. */
	ring_publish(offers);
	return true;
}

struct disk_hooks disk_port_hooks(struct disk_port *port)
{
	return (struct disk_hooks){holds, take_request, take_offer, port};
}

void disk_port_flush(struct disk_port *port)
{
	uint64_t offered = port->link.offers.producer.written;

	if (!port->has_requests && offered - port->woken_at < OFFER_BYTES_PER_WAKE)
		return;
	ring_publish(&port->link.requests);
	port->has_requests = false;
	port->woken_at = offered;
	doorbell_ring(&port->tier->bell);
}

bool disk_port_has_replies(const struct disk_port *port)
{
	return ring_has_entries(&port->link.replies);
}

/* Only a second read promotes Data to memory, so one pass over a large file displaces nothing. */
static bool is_for_memory(struct disk_port *port, const struct reply_message *message)
{
	return message->reply.result == DISK_FOUND &&
	       recall(&port->read, message->reply.request.query.key.name) &&
	       message->erasures % 2 == 0 && message->erasures == port->tier->erasures;
}

void disk_port_deliver(struct disk_port *port, struct forwarder *forwarder, uint64_t now)
{
	struct disk_reply replies[BURST_MAX];
	_Atomic uint32_t *loans[BURST_MAX];
	const struct reply_message *message;
	unsigned count = 0;

	while (count < BURST_MAX && (message = ring_read_message(&port->link.replies))) {
		replies[count] = message->reply;
		loans[count] = message->loans;
		replies[count++].is_for_memory = is_for_memory(port, message);
	}
	forwarder_take_from_disk(forwarder, replies, count, now);
	for (unsigned i = 0; i < count; i++)
		if (loans[i])
			atomic_fetch_sub_explicit(loans[i], 1, memory_order_release);
	ring_release(&port->link.replies);
	/* Pairs with the disk thread's arming of its bell: one side sees the other's store. */
	atomic_thread_fence(memory_order_seq_cst);
	if (atomic_load(&port->tier->awaits_workers) &&
	    atomic_exchange(&port->tier->awaits_workers, false))
		doorbell_ring(&port->tier->bell);
}
