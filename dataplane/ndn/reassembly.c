/* Reassembles NDNLPv2 fragments in a fixed table. */
#include "ndn/reassembly.h"

/*
 * A packet may use any of WAYS slots, picked by its key, so finding it takes constant time. Pieces
 * are stored in the order of arrival, since their sizes are unknown until they come.
 */
enum { WAYS = 8 };

struct slot_key {
	uint64_t first_sequence;
	uint64_t deadline; /* 0 while the slot is free */
	uint32_t sender;
};

struct partial {
	struct lp_headers headers;
	uint16_t count, received, length;
	struct {
		uint16_t offset, length;
	} pieces[REASSEMBLY_MAX_FRAGMENTS];
	uint8_t bytes[NDN_PACKET_MAX];
};

struct reassembly {
	uint64_t abandoned;
	uint64_t next_deadline; /* no packet expires sooner */
	struct partial *partials;
	unsigned slots;
	struct slot_key keys[];
};

size_t reassembly_memory(unsigned slots)
{
	return sizeof(struct reassembly) +
	       slots * (sizeof(struct slot_key) + sizeof(struct partial));
}

struct reassembly *reassembly_init(void *memory, unsigned slots)
{
	struct reassembly *reassembly = memory;

	reassembly->slots = slots;
	reassembly->next_deadline = NEVER;
	reassembly->partials = (struct partial *)&reassembly->keys[slots];
	return reassembly;
}

static unsigned find_or_start(struct reassembly *reassembly, uint32_t sender,
                              const struct lp_frame *frame, uint64_t now)
{
	uint64_t first_sequence = frame->sequence - frame->fragment_index;
	uint64_t hash = (first_sequence ^ (uint64_t)sender << 32) * UINT64_C(0x9e3779b97f4a7c15);
	unsigned home = (unsigned)((hash >> 32) * reassembly->slots >> 32);
	unsigned oldest = home;

	for (unsigned way = 0; way < WAYS; way++) {
		unsigned slot = (home + way) % reassembly->slots;
		const struct slot_key *key = &reassembly->keys[slot];

		if (key->deadline > now && key->sender == sender &&
		    key->first_sequence == first_sequence)
			return slot;
		if (key->deadline < reassembly->keys[oldest].deadline)
			oldest = slot;
	}

	struct slot_key *key = &reassembly->keys[oldest];
	struct partial *partial = &reassembly->partials[oldest];
	reassembly->abandoned += key->deadline != 0;
	*key = (struct slot_key){first_sequence, now + REASSEMBLY_TIMEOUT, sender};
	reassembly->next_deadline = LESSER(reassembly->next_deadline, key->deadline);
	partial->count = (uint16_t)frame->fragment_count;
	partial->received = partial->length = 0;
	memset(partial->pieces, 0, partial->count * sizeof(partial->pieces[0]));
	return oldest;
}

enum reassembly_result reassembly_add(struct reassembly *reassembly, uint32_t sender,
                                      struct lp_frame *frame, uint8_t packet[NDN_PACKET_MAX],
                                      uint64_t now)
{
	struct span piece = frame->payload;

	if (reassembly->slots == 0 || frame->fragment_count > REASSEMBLY_MAX_FRAGMENTS ||
	    piece.length == 0)
		return REASSEMBLY_REJECTED;

	unsigned slot = find_or_start(reassembly, sender, frame, now);
	struct partial *partial = &reassembly->partials[slot];
	if (partial->count != frame->fragment_count ||
	    partial->pieces[frame->fragment_index].length > 0 ||
	    piece.length > sizeof(partial->bytes) - partial->length)
		return REASSEMBLY_REJECTED;

	memcpy(partial->bytes + partial->length, piece.bytes, piece.length);
	partial->pieces[frame->fragment_index].offset = partial->length;
	partial->pieces[frame->fragment_index].length = (uint16_t)piece.length;
	partial->length += piece.length;
	if (frame->fragment_index == 0)
		partial->headers = frame->headers;
	if (++partial->received < partial->count)
		return REASSEMBLY_HELD;

	uint8_t *out = packet;
	for (unsigned i = 0; i < partial->count; i++)
		out = mempcpy(out, partial->bytes + partial->pieces[i].offset,
		              partial->pieces[i].length);
	*frame = (struct lp_frame){
		.headers = partial->headers,
		.payload = {packet, partial->length},
		.fragment_count = 1,
	};
	reassembly->keys[slot].deadline = 0;
	return REASSEMBLY_COMPLETE;
}

uint64_t reassembly_expire(struct reassembly *reassembly, uint64_t now)
{
	if (now < reassembly->next_deadline)
		return reassembly->next_deadline;

	uint64_t next = NEVER;
	for (unsigned slot = 0; slot < reassembly->slots; slot++) {
		struct slot_key *key = &reassembly->keys[slot];

		if (key->deadline > now) {
			next = LESSER(next, key->deadline);
		} else if (key->deadline != 0) {
			key->deadline = 0;
			reassembly->abandoned++;
		}
	}
	/* Under steady loss, sweep in batches rather than once for each packet. */
	reassembly->next_deadline = GREATER(next, now + REASSEMBLY_TIMEOUT / 16);
	return reassembly->next_deadline;
}

uint64_t reassembly_take_abandoned(struct reassembly *reassembly)
{
	uint64_t abandoned = reassembly->abandoned;

	reassembly->abandoned = 0;
	return abandoned;
}
