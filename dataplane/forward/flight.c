/* A reader's "flight": its pending Interests, listed by stage and counted in their face's load. */
#include "forward/pipeline.h"

static void count_on_face(const struct forwarder *forwarder, struct flight *flight)
{
	struct face_state *face = face_accounts(forwarder, flight->upstream);
	uint32_t bytes = flight->counts[STAGE_SENT] * flight->segment_size;

	if (face) {
		uint64_t total = atomic_load_explicit(&face->load.bytes, memory_order_relaxed);

		atomic_store_explicit(&face->load.bytes, total + bytes - flight->bytes,
		                      memory_order_relaxed);
		face->counters->readers += (uint64_t)(bytes > 0) - (flight->bytes > 0);
		atomic_store_explicit(&face->load.readers, face->counters->readers,
		                      memory_order_relaxed);
	}
	flight->bytes = bytes;
}

static void count_awaited(struct flight *flight, const struct pit_entry *entry, int change)
{
	if (!entry->is_awaited)
		return;
	flight->awaited += (uint32_t)change;
	if (entry->stage == STAGE_LOST || entry->repairs > 0)
		flight->awaited_repairs += (uint32_t)change;
}

NEVER_INLINE void flight_remove(struct forwarder *forwarder, struct pit_entry *entry)
{
	struct flight *flight = &flight_reader(forwarder, entry)->flight;

	TAILQ_REMOVE(&flight->lists[entry->stage], entry, of_reader);
	flight->counts[entry->stage]--;
	count_awaited(flight, entry, -1);
	entry->reader = 0;
	count_on_face(forwarder, flight);
}

/*
 * Moves the flight to a new face. Replies there say nothing about Interests on the old face, so
 * those leave the flight, and their consumers must retry them.
 */
static void change_face(struct forwarder *forwarder, struct reader *reader,
                        const struct face_state *face)
{
	struct flight *flight = &reader->flight;

	for (enum stage stage = STAGE_SENT; stage < STAGE_COUNT; stage++)
		for (struct pit_entry *entry; (entry = flight_first(reader, stage));)
			flight_remove(forwarder, entry);
	flight->upstream = face->id;
	flight->latest_rtt = 0;
	if (flight->segment_size == 0)
		flight->segment_size = GREATER(face->reply_size, 1);
}

NEVER_INLINE void flight_join(struct forwarder *forwarder, struct reader *reader,
                              struct pit_entry *entry, enum stage stage)
{
	struct flight *flight = &reader->flight;

	flight_leave(forwarder, entry);
	if (stage == STAGE_SENT && entry->upstreams->face != flight->upstream)
		change_face(forwarder, reader, face_by_id(forwarder, entry->upstreams->face));
	entry->reader = (uint32_t)(reader - forwarder->readahead.readers);
	entry->stage = stage;
	entry->is_awaited = entry->requests > 0;
	TAILQ_INSERT_TAIL(&flight->lists[stage], entry, of_reader);
	flight->counts[stage]++;
	count_awaited(flight, entry, 1);
	count_on_face(forwarder, flight);
}

void flight_note_request(struct forwarder *forwarder, struct pit_entry *entry)
{
	if (entry->is_awaited)
		return;
	entry->is_awaited = true;
	count_awaited(&flight_reader(forwarder, entry)->flight, entry, 1);
}

NEVER_INLINE void flight_note_send(struct forwarder *forwarder, struct pit_entry *entry,
                                   const struct face_state *face)
{
	struct reader *reader = flight_reader(forwarder, entry);

	if (!entry->flooded && (entry->stage == STAGE_HELD || face->id == reader->flight.upstream))
		flight_join(forwarder, reader, entry, STAGE_SENT);
	else
		flight_remove(forwarder, entry);
}
