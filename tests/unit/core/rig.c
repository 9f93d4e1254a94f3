#include "rig.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "common/clock.h"

static void keep_sends(void *context, struct send *sends, unsigned count)
{
	struct rig *rig = context;

	assert_in_range(count, 1, BURST_MAX);
	for (const struct send *send = sends; send < sends + count; send++) {
		struct sent *sent = malloc(sizeof(*sent));
		struct lp_frame link;

		sent->face = send->face;
		sent->kind = send->kind;
		sent->frame.length = lp_put_frame(sent->frame.bytes, &send->headers, send->packet);
		assert_int_equal(
			lp_parse((struct span){sent->frame.bytes, sent->frame.length}, &link),
			PARSE_OK);
		sent->headers = link.headers;
		assert_int_equal(send->kind == PACKET_NACK, (link.headers.fields & LP_NACK) != 0);
		assert_int_equal(send->kind == PACKET_DATA
		                         ? data_parse(link.payload, &sent->data)
		                         : interest_parse(link.payload, &sent->interest),
		                 PARSE_OK);
		assert_true(rig->queued < RIG_QUEUE);
		rig->queue[rig->queued++] = sent;
	}
}

static void ignore_wake(void *context, unsigned worker)
{
	(void)context;
	(void)worker;
}

static struct rig *build(unsigned workers, uint64_t cache_bytes, uint32_t pit_entries,
                         disk_attacher *attach)
{
	struct rig *rig = aligned_alloc(CACHE_LINE, sizeof(*rig));

	/* A disk goes by the real clock. */
	*rig = (struct rig){.now = attach ? clock_now() : 1000 * SECOND};
	rig->config = (struct node_config){
		.workers = workers,
		.cache_bytes = cache_bytes ? cache_bytes : 4 * MIB,
		.pit_entries = pit_entries,
		.routes = 64,
		.face_slots = RIG_FACES,
		.reassembly_slots = 16,
		.seed = 7,
	};
	void *memory = mmap(NULL, node_memory(&rig->config), PROT_READ | PROT_WRITE,
	                    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	rig->node = node_init(memory, &rig->config);
	for (unsigned worker = 0; worker < workers; worker++)
		rig->forwarders[worker] =
			node_attach(rig->node, worker,
		                    &(struct forwarder_hooks){
					    keep_sends, ignore_wake, rig, &rig->counters[worker],
					    rig->face_counters[worker],
					    .disk = attach ? attach(rig->node, worker)
		                                           : (struct disk_hooks){0}});
	for (uint32_t face = CONSUMER; face <= PRODUCER_3; face++)
		rig_face(rig, face, FACE_LOCAL);
	policy_params_defaults(&rig->params);
	rig->params.admission = ADMISSION_ALWAYS;
	rig->params.eviction = EVICTION_LRU;
	rig->params.search = SEARCH_OFF;
	rig->params.prefetch_window = 0;
	rig->params.prefetch_adapts = false;
	rig->params.probation_share = 0.125;
	rig_apply(rig);
	rig_route(rig, "/p", STRATEGY_BEST_ROUTE, HOPS({PRODUCER}));
	return rig;
}

struct rig *rig_new_with_pit(unsigned workers, uint64_t cache_bytes, uint32_t pit_entries)
{
	return build(workers, cache_bytes, pit_entries, NULL);
}

struct rig *rig_new_with_disk(disk_attacher *attach)
{
	return build(1, 0, 1024, attach);
}

struct rig *rig_new(unsigned workers, uint64_t cache_bytes)
{
	return rig_new_with_pit(workers, cache_bytes, 1024);
}

void rig_free(struct rig *rig)
{
	uint64_t outcomes = 0;

	for (int i = 0; i < 100; i++) {
		rig_wait(rig, SECOND);
		while (rig_take(rig, FACE_NONE))
			;
	}
	for (unsigned worker = 0; worker < rig->config.workers; worker++) {
		for (unsigned outcome = 0; outcome < OUTCOME_COUNT; outcome++)
			outcomes += rig->counters[worker].outcomes[outcome];
		for (unsigned slot = 0; slot < RIG_FACES; slot++)
			assert_int_equal(rig->face_counters[worker][slot].pending, 0);
		assert_int_equal(forwarder_deadline(rig->forwarders[worker]), NEVER);
	}
	assert_int_equal(outcomes, TOTAL(rig, frames_received));
	assert_int_equal(TOTAL(rig, pit_entries), 0);
	assert_int_equal(TOTAL(rig, cache.probation_entries), 0);
	munmap(rig->node, node_memory(&rig->config));
	free(rig);
}

int rig_set_up(void **state)
{
	*state = rig_new((unsigned)(uintptr_t)*state, 0);
	return 0;
}

int rig_tear_down(void **state)
{
	rig_free(*state);
	return 0;
}

void rig_apply(struct rig *rig)
{
	for (unsigned worker = 0; worker < rig->config.workers; worker++)
		forwarder_set_params(rig->forwarders[worker], &rig->params);
}

void rig_face(struct rig *rig, uint32_t face, unsigned flags)
{
	char uri[32];

	snprintf(uri, sizeof(uri), "face://%u", face);
	node_set_face(rig->node, face, flags, face_identity(uri));
	rig_wait(rig, 0);
}

void rig_route(struct rig *rig, const char *prefix, enum strategy_id strategy,
               const struct next_hop *hops, unsigned count)
{
	for (unsigned worker = 0; worker < rig->config.workers; worker++)
		assert_int_equal(forwarder_set_route(rig->forwarders[worker], name_of("%s", prefix),
		                                     strategy, hops, count, rig->now),
		                 ROUTE_OK);
	rig_wait(rig, 0);
}

void rig_unroute(struct rig *rig, const char *prefix)
{
	for (unsigned worker = 0; worker < rig->config.workers; worker++)
		forwarder_remove_route(rig->forwarders[worker], name_of("%s", prefix));
}

/* Polls only when a forwarder asks for it, so a deadline that it forgets fails the test. */
void rig_wait(struct rig *rig, uint64_t duration)
{
	uint64_t end = rig->now + duration;

	for (;;) {
		struct forwarder *next = NULL;
		uint64_t earliest = end + 1;

		for (unsigned worker = 0; worker < rig->config.workers; worker++) {
			if (forwarder_deadline(rig->forwarders[worker]) < earliest) {
				next = rig->forwarders[worker];
				earliest = forwarder_deadline(next);
			}
		}
		if (!next)
			break;
		rig->now = GREATER(rig->now, earliest);
		forwarder_poll(next, rig->now);
	}
	rig->now = end;
}

void rig_frame(struct rig *rig, uint32_t face, const uint8_t *bytes, size_t length)
{
	/* An exact copy, freed at once, so that ASan sees a read past it or a pointer kept. */
	uint8_t *copy = memcpy(malloc(GREATER(length, 1)), bytes, length);

	forwarder_receive(rig->forwarders[rig->turn++ % rig->config.workers],
	                  &(struct frame){copy, (uint32_t)length, face}, 1, rig->now);
	free(copy);
	rig_wait(rig, 0);
}

void rig_packet(struct rig *rig, uint32_t face, struct span packet,
                const struct lp_headers *headers)
{
	struct wire frame;

	frame.length =
		lp_put_frame(frame.bytes, headers ? headers : &(struct lp_headers){0}, packet);
	rig_frame(rig, face, frame.bytes, frame.length);
}

void rig_nack(struct rig *rig, const struct sent *interest, enum nack_reason reason)
{
	rig_packet(rig, interest->face, interest->interest.wire,
	           &(struct lp_headers){.fields = LP_NACK, .nack_reason = reason});
}

static struct tlv_writer next_buffer(void)
{
	static uint8_t buffers[17][LP_FRAME_MAX];
	static unsigned next;

	return tlv_writer_on(buffers[next++ % COUNT_OF(buffers)], LP_FRAME_MAX);
}

struct span name_of(const char *format, ...)
{
	struct tlv_writer writer = next_buffer();
	char uri[1024];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(uri, sizeof(uri), format, arguments);
	va_end(arguments);
	assert_null(name_from_uri(&writer, uri));
	return tlv_written(&writer);
}

struct span interest_from(struct rig *rig, struct interest_spec spec)
{
	struct tlv_writer writer = next_buffer();

	if (spec.nonce == 0)
		spec.nonce = 0x10000 + rig->nonce++;
	interest_encode(&writer, &spec);
	return tlv_written(&writer);
}

struct span hint_to(const char *uri)
{
	struct span name = name_of("%s", uri);
	struct tlv_writer writer = next_buffer();

	tlv_put(&writer, TLV_NAME, name.bytes, name.length);
	return tlv_written(&writer);
}

struct span command_from(struct rig *rig, const char *uri)
{
	struct span name = name_of("/p/params-sha256=%064d%s", 0, uri);
	struct tlv_writer writer = next_buffer();
	size_t packet = tlv_open(&writer, TLV_INTEREST);
	uint32_t nonce = 0x10000 + rig->nonce++;

	tlv_put(&writer, TLV_NAME, name.bytes, name.length);
	tlv_put(&writer, TLV_NONCE, &nonce, sizeof(nonce));
	tlv_put(&writer, TLV_APPLICATION_PARAMETERS, "do", 2);
	tlv_close(&writer, packet);
	return tlv_written(&writer);
}

struct span data_from(struct data_spec spec)
{
	struct tlv_writer writer = next_buffer();

	spec.skip_signature = true;
	data_encode(&writer, &spec);
	return tlv_written(&writer);
}

const struct sent *rig_take(struct rig *rig, uint32_t face)
{
	free(rig->taken);
	rig->taken = NULL;
	for (unsigned i = 0; i < rig->queued && !rig->taken; i++) {
		if (face == FACE_NONE || rig->queue[i]->face == face) {
			rig->taken = rig->queue[i];
			memmove(&rig->queue[i], &rig->queue[i + 1],
			        (--rig->queued - i) * sizeof(void *));
		}
	}
	return rig->taken;
}

const struct sent *rig_expect(struct rig *rig, uint32_t face, enum packet_kind kind,
                              struct span name)
{
	const struct sent *sent = rig_take(rig, face);
	char wanted[256];
	char found[256];

	name_to_uri(name, wanted, sizeof(wanted));
	if (!sent) {
		fail_msg("face %u got nothing, not %s", face, wanted);
		abort();
	}
	assert_int_equal(sent->kind, kind);
	assert_string_equal(name_to_uri(name_span(kind == PACKET_DATA ? &sent->data.name
	                                                              : &sent->interest.name),
	                                found, sizeof(found)),
	                    wanted);
	return sent;
}

bool rig_fetch(struct rig *rig, struct span name, size_t size, uint64_t delay)
{
	static const uint8_t zeros[NDN_PACKET_MAX];

	ASK(rig, CONSUMER, .name = name);
	assert_true(rig->queued > 0);
	bool hit = rig->queue[0]->kind == PACKET_DATA;
	if (!hit) {
		uint32_t producer = rig_expect(rig, FACE_NONE, PACKET_INTEREST, name)->face;

		rig_wait(rig, delay);
		ANSWER(rig, producer, .name = name, .content = {zeros, size});
	}
	rig_expect(rig, CONSUMER, PACKET_DATA, name);
	return hit;
}

uint64_t rig_sum(const struct rig *rig, size_t offset)
{
	uint64_t sum = 0;

	for (unsigned worker = 0; worker < rig->config.workers; worker++)
		sum += *(const uint64_t *)((const char *)&rig->counters[worker] + offset);
	return sum;
}
