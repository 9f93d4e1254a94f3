#include "node_rig.h"

#include <sys/mman.h>
#include <unistd.h>

enum { MEMORY_MAX = 64 * MIB, SMALLEST_PAGE = 4096 };

/* A node touches little of its memory, so clearing only that is many times faster. */
static void *zeroed_memory(size_t size)
{
	static uint8_t *memory;
	unsigned char is_touched[MEMORY_MAX / SMALLEST_PAGE];
	size_t page = (size_t)getpagesize();

	if (!memory) {
		memory = mmap(NULL, MEMORY_MAX, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
		              -1, 0);
		madvise(memory, MEMORY_MAX, MADV_NOHUGEPAGE);
		mlock2(memory, MEMORY_MAX, MLOCK_ONFAULT); /* swap would hide pages */
	}
	REQUIRE(size <= MEMORY_MAX && mincore(memory, size, is_touched) == 0);
	for (size_t at = 0; at < size; at += page)
		if (is_touched[at / page] & 1)
			memset(memory + at, 0, page);
	return memory;
}

static void check_sends(void *context, struct send *sends, unsigned count)
{
	(void)context;
	for (const struct send *send = sends; send < sends + count; send++) {
		uint8_t bytes[LP_FRAME_MAX];
		struct span wire = {bytes, lp_put_frame(bytes, &send->headers, send->packet)};
		struct lp_frame frame;
		struct interest interest;
		struct data data;

		REQUIRE(lp_parse(wire, &frame) == PARSE_OK);
		if (send->kind == PACKET_DATA)
			REQUIRE(data_parse(frame.payload, &data) == PARSE_OK);
		else
			REQUIRE(interest_parse(frame.payload, &interest) == PARSE_OK);
	}
}

static void stay_asleep(void *context, unsigned worker)
{
	(void)context, (void)worker;
}

static void add_faces(struct node *node)
{
	static const unsigned flags[] = {FACE_LOCAL | FACE_LOCAL_FIELDS, FACE_PEER, FACE_PEER,
	                                 FACE_MULTI_ACCESS};

	for (unsigned i = 0; i < COUNT_OF(flags); i++)
		node_set_face(node, FACE_FIRST + i, flags[i], 1 + i);
}

struct rig *rig_start(struct span *input)
{
	static const struct next_hop hops[] = {{FACE_FIRST + 1, 0}, {FACE_FIRST + 2, 1}};
	static struct rig rig;
	unsigned shape = take_byte(input), policies = take_byte(input);
	struct node_config config = {.workers = 1 + shape % 2,
	                             .pit_entries = 64,
	                             .routes = 4,
	                             .face_slots = RIG_FACES,
	                             .reassembly_slots = 2,
	                             .colliding_hash = shape & 2};
	struct policy_params params;

	config.cache_bytes = config.workers * CACHE_BYTES_MIN;
	rig = (struct rig){.workers = config.workers, .now = 1000 * SECOND};
	rig.node = node_init(zeroed_memory(node_memory(&config)), &config);
	policy_params_defaults(&params);
	params.admission = policies % ADMISSION_COUNT;
	params.eviction = policies / ADMISSION_COUNT % EVICTION_COUNT;
	params.search = shape / 4 % 4 % SEARCH_MODE_COUNT;
	params.entry_limit = policies & 128 ? 3 : UINT64_MAX;
	/* Only one of the two hops, so that readers also move between paced and unpaced faces. */
	params.paced_until = shape & 128 ? rig.now + 10 * SECOND : 0;
	params.faces[params.face_count++] = (struct face_params){
		.face = FACE_FIRST + 1,
		.prefetch_window = params.prefetch_window,
		.prefetch_budget = UINT32_MAX,
		.pacing_rate = 1000,
		.flight_limit = 500,
	};
	for (unsigned i = 0; i < rig.workers; i++) {
		rig.forwarders[i] = node_attach(rig.node, i,
		                                &(struct forwarder_hooks){check_sends, stay_asleep,
		                                                          NULL, &rig.counters[i],
		                                                          rig.face_counters[i]});
		forwarder_set_params(rig.forwarders[i], &params);
		forwarder_set_route(rig.forwarders[i], (struct span){(const uint8_t *)"", 0},
		                    shape / 16 % STRATEGY_COUNT, hops, COUNT_OF(hops), rig.now);
	}
	add_faces(rig.node);
	return &rig;
}

void rig_wait(struct rig *rig, uint64_t duration)
{
	rig->now += duration;
	for (bool is_due = true; is_due;) {
		is_due = false;
		for (unsigned i = 0; i < rig->workers; i++)
			forwarder_poll(rig->forwarders[i], rig->now);
		for (unsigned i = 0; i < rig->workers; i++)
			is_due |= forwarder_deadline(rig->forwarders[i]) < rig->now;
	}
}

void rig_finish(struct rig *rig)
{
	uint64_t unaccounted = 0;

	for (int i = 0; i < 4; i++)
		rig_wait(rig, UINT32_MAX * MILLISECOND); /* the longest lifetime */
	for (unsigned i = 0; i < rig->workers; i++) {
		unaccounted += rig->counters[i].frames_received;
		for (unsigned outcome = 0; outcome < OUTCOME_COUNT; outcome++)
			unaccounted -= rig->counters[i].outcomes[outcome];
		REQUIRE(rig->counters[i].pit_entries == 0);
	}
	REQUIRE(unaccounted == 0);
}
