/* Lays a node out in its memory, and holds what its workers share. */
#include "forward/pipeline.h"

enum {
	/* Of all the rings to one worker together, and of one at the least. */
	ALL_RINGS_BYTES = 8 << 20,
	RING_MIN_BYTES = 256 << 10,
	MIN_SEARCH_SLOTS = 1024,
	/* Enough slots for objects of one large segment, at 0.1% of the cache's size. */
	BYTES_PER_VERSION_SLOT = 8192,
	MIN_VERSION_SLOTS = 1024,
};

void node_config_defaults(struct node_config *config)
{
	*config = (struct node_config){
		.workers = 1,
		.cache_bytes = 256 * MIB,
		.pit_entries = 65536,
		.routes = 16384,
		.face_slots = 1024,
		.reassembly_slots = 256,
	};
}

static void forwarder_layout(struct forwarder *forwarder, struct arena *arena,
                             const struct node_config *config)
{
	forwarder->faces = arena_take(arena, config->face_slots * sizeof(struct face_state));
	forwarder->slots_in_use = arena_take(arena, config->face_slots * sizeof(uint32_t));
	fib_layout(&forwarder->fib, arena, config->routes);
	pit_layout(&forwarder->pit, arena, config->pit_entries);
	dead_nonces_layout(&forwarder->dead_nonces, arena, config->pit_entries * 2);
	searches_layout(&forwarder->searches, arena,
	                GREATER(config->pit_entries / 16, MIN_SEARCH_SLOTS));
	forwarder->measurements = arena_take(arena, MEASUREMENT_SLOTS * sizeof(struct measurement));
	forwarder->reassembly = arena_take(arena, reassembly_memory(config->reassembly_slots));
	cache_layout(&forwarder->cache, arena,
	             GREATER(config->cache_bytes / config->workers, CACHE_BYTES_MIN));
	readahead_layout(&forwarder->readahead, arena, config->pit_entries / 4,
	                 cache_store(&forwarder->cache)->max_entries, &forwarder->pit.timers);
}

static uint32_t ring_size(unsigned workers)
{
	uint32_t size = ALL_RINGS_BYTES;

	while (size > RING_MIN_BYTES && size * (workers - 1) > ALL_RINGS_BYTES)
		size /= 2;
	return size;
}

/* Returns the node's size. With `start` at 0 it only measures, using dummies on the stack. */
static size_t node_layout(uintptr_t start, const struct node_config *config)
{
	struct arena arena = {start};
	struct node unplaced_node;
	struct forwarder unplaced_forwarder;
	unsigned workers = config->workers;
	struct node *node = arena_take(&arena, sizeof(*node));

	if (start == 0)
		node = &unplaced_node;
	node->config = *config;
	node->faces = arena_take(&arena, config->face_slots * sizeof(*node->faces));
	node->shards = arena_take(&arena, workers * sizeof(*node->shards));
	node->rings = arena_take(&arena, (size_t)workers * workers * sizeof(*node->rings));
	epochs_layout(&node->epochs, &arena, workers);
	versions_layout(&node->versions, &arena,
	                (uint32_t)LESSER(config->cache_bytes / BYTES_PER_VERSION_SLOT, 1 << 24) +
	                        MIN_VERSION_SLOTS);

	for (unsigned to = 0; to < workers; to++) {
		struct forwarder *forwarder = arena_take(&arena, sizeof(*forwarder));

		forwarder_layout(start == 0 ? &unplaced_forwarder : forwarder, &arena, config);
		if (start != 0) {
			node->shards[to].forwarder = forwarder;
			node->shards[to].store = cache_store(&forwarder->cache)->view;
		}
		for (unsigned from = 0; from < workers; from++) {
			struct ring ring = {0};

			if (from != to) {
				ring = ring_of(ring_size(workers), WORKER_MESSAGE_MAX);
				ring.bytes = arena_take(&arena, ring_memory(&ring));
			}
			if (start != 0)
				*ring_between(node, from, to) = ring;
		}
	}
	return arena.next - start;
}

size_t node_memory(const struct node_config *config)
{
	return node_layout(0, config);
}

struct node *node_init(void *memory, const struct node_config *config)
{
	struct node *node = memory;

	node_layout((uintptr_t)memory, config);
	name_hasher_init(&node->hasher, config->seed, config->colliding_hash);
	return node;
}

/* Nonces expose the random numbers on the wire, so their seed must not reveal the hash key. */
static uint64_t public_seed(uint64_t seed, unsigned worker)
{
	uint64_t input[2] = {seed, worker};
	uint64_t digest[DIGEST_SIZE / sizeof(uint64_t)];

	sha256((struct span){(const uint8_t *)input, sizeof(input)}, (uint8_t *)digest);
	return digest[0];
}

struct forwarder *node_attach(struct node *node, unsigned worker,
                              const struct forwarder_hooks *hooks)
{
	const struct node_config *config = &node->config;
	struct forwarder *forwarder = node->shards[worker].forwarder;
	struct policy_params params;

	forwarder->node = node;
	forwarder->worker = worker;
	forwarder->workers = config->workers;
	forwarder->hooks = *hooks;
	forwarder->face_mask = config->face_slots - 1;
	forwarder->reassembly_due = NEVER;
	forwarder->random = public_seed(config->seed, worker);
	fib_start(&forwarder->fib, &node->hasher);
	pit_start(&forwarder->pit);
	reassembly_init(forwarder->reassembly, config->reassembly_slots);
	cache_start(&forwarder->cache,
	            &(struct cache_surroundings){
			    .shards = config->workers,
			    .hasher = &node->hasher,
			    .versions = &node->versions,
			    .epochs = config->workers > 1 ? &node->epochs : NULL,
			    .counters = &hooks->counters->cache,
			    .on_removal = prefetch_hear_removal,
			    .context = forwarder,
		    },
	            random_next(&forwarder->random));
	policy_params_defaults(&params);
	forwarder_set_params(forwarder, &params);
	return forwarder;
}

bool node_add_region(struct node *node, struct span name)
{
	if (node->region_count == NODE_REGIONS_MAX || name.length == 0 ||
	    name.length > REGION_MAX_LENGTH)
		return false;
	node->regions[node->region_count].length = name.length;
	memcpy(node->regions[node->region_count++].bytes, name.bytes, name.length);
	return true;
}

static void publish_face(struct node *node, uint32_t face, uint64_t id_and_flags, uint64_t identity)
{
	struct shared_face *slot = &node->faces[face & (node->config.face_slots - 1)];

	atomic_store_explicit(&slot->identity, identity, memory_order_relaxed);
	/* Both pair with the acquires in faces_refresh. */
	atomic_store_explicit(&slot->id_and_flags, id_and_flags, memory_order_release);
	atomic_fetch_add_explicit(&node->face_changes, 1, memory_order_release);
}

void node_set_face(struct node *node, uint32_t face, unsigned flags, uint64_t identity)
{
	publish_face(node, face, (uint64_t)face << 32 | flags, identity);
}

void node_remove_face(struct node *node, uint32_t face)
{
	publish_face(node, face, 0, 0);
}

unsigned node_owner_of(const struct node *node, const struct name *name)
{
	return shard_of(name_key(&node->hasher, name).object, node->config.workers);
}

bool node_face_nears_its_share(const struct node *node, uint32_t face)
{
	/*
	 * Room for Interests already on their way from stream faces. It is less than the room that
	 * one flood leaves, so that a flood does not delay other faces.
	 */
	uint64_t reserve = (uint64_t)node->config.pit_entries * PIT_TYPICAL_UNITS / 8;
	uint64_t little = reserve / 16;

	for (unsigned worker = 0; worker < node->config.workers; worker++) {
		const struct forwarder_hooks *hooks = &node->shards[worker].forwarder->hooks;
		const struct face_counters *counters =
			&hooks->face_counters[face & (node->config.face_slots - 1)];
		uint64_t room = __atomic_load_n(&hooks->counters->pit_room, __ATOMIC_RELAXED);
		uint64_t held = __atomic_load_n(&counters->pit_units, __ATOMIC_RELAXED);

		if (__atomic_load_n(&counters->face, __ATOMIC_RELAXED) == face && held > little &&
		    held > PIT_SHARE_FACTOR * (room - LESSER(room, reserve)))
			return true;
	}
	return false;
}

const struct name_hasher *node_hasher(const struct node *node)
{
	return &node->hasher;
}

const struct node_config *node_config_of(const struct node *node)
{
	return &node->config;
}

struct placement node_place(const struct node *node, struct span frame)
{
	struct lp_frame link;
	struct tlv packet;
	struct tlv element;
	struct name name;

	/* Frames with a Sequence stay on one worker, or reordering would look like loss. */
	if (lp_parse(frame, &link) != PARSE_OK || link.fragment_count > 1 || link.sequence != 0 ||
	    !tlv_next(&link.payload, &packet) || !tlv_next(&packet.value, &element) ||
	    name_parse(element.value, &name) != PARSE_OK)
		return (struct placement){0};
	return (struct placement){
		.has_owner = true,
		.is_interest = packet.type == TLV_INTEREST && !(link.headers.fields & LP_NACK),
		.owner = (uint8_t)shard_of(hash_bytes(&node->hasher, name_object(&name)),
	                                   node->config.workers),
	};
}

unsigned node_worker_for(const struct node *node, struct frame frame)
{
	if (node->config.workers == 1)
		return 0;

	struct placement placement = node_place(node, (struct span){frame.bytes, frame.length});

	return placement.has_owner ? placement.owner : frame.face % node->config.workers;
}
