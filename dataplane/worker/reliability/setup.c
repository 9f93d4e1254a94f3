/* Gives faces link reliability and takes it away. Workers never allocate or free any of it. */
#include <sys/mman.h>
#include <sys/random.h>

#include "worker/faces/sockets.h"
#include "worker/reliability/reliability.h"

/* Frames that await an Ack. Strangers get less, and a stream keeps none. */
#define BUFFER_BYTES (4 * MIB)
#define CALLERS_BUFFER_BYTES (1 * MIB)
#define STREAM_BUFFER_BYTES (32 * KIB)

/* The queues to one worker, from all the others. */
#define PASSING_BYTES (8 * MIB)

static size_t queue_size(unsigned workers)
{
	size_t size = PASSING_BYTES;

	while (size * workers > PASSING_BYTES)
		size /= 2;
	return size;
}

/* It lasts as long as the process. */
static struct reliable_faces *equip_workers(struct dataplane *dataplane)
{
	unsigned workers = dataplane->config.node.workers;
	size_t size = queue_size(workers);
	size_t head = sizeof(struct worker_reliability) + workers * sizeof(struct packet_queue);
	size_t each = head + workers * packet_queue_memory(size);
	uint8_t *memory = memory_map_sparse(workers * each + sizeof(struct reliable_faces));

	if (!memory)
		return NULL;

	struct reliable_faces *faces = (void *)(memory + workers * each);

	for (unsigned to = 0; to < workers; to++) {
		struct worker_reliability *own = (void *)(memory + to * each);

		own->faces = faces;
		for (unsigned from = 0; from < workers; from++)
			packet_queue_init(&own->from[from],
			                  (uint8_t *)own + head + from * packet_queue_memory(size),
			                  size, &dataplane->workers[from]->bell,
			                  &dataplane->workers[to]->bell);
		atomic_store(&dataplane->workers[to]->reliability, own);
	}
	return faces;
}

static unsigned find_free_slot(const struct reliable_faces *faces)
{
	unsigned slot = 0;

	while (slot < RELIABLE_FACES_MAX && atomic_load(&faces->ids[slot]) != FACE_NONE)
		slot++;
	return slot;
}

static struct reliable_link *create_link(const struct sockets *sockets, const struct face *face,
                                         bool is_callers)
{
	struct arq_config config = {.buffer_bytes =
	                                    is_callers ? CALLERS_BUFFER_BYTES : BUFFER_BYTES,
	                            .doubts_peer = is_callers};

	if (face->transport == &stream_transport)
		config.buffer_bytes = STREAM_BUFFER_BYTES;
	/* The peer must not take a new link's frames for duplicates of the last one's. */
	if (getrandom(&config.first_sequence, sizeof(config.first_sequence), 0) < 0)
		config.first_sequence = sockets->now;

	size_t bytes = sizeof(struct reliable_link) + arq_memory(&config);
	struct reliable_link *link = memory_map_sparse(bytes);

	if (link)
		*link = (struct reliable_link){arq_init(link + 1, &config), bytes,
		                               .is_callers = is_callers};
	return link;
}

bool reliability_turn_on(struct sockets *sockets, struct face *face, uint32_t id, bool is_callers,
                         struct error *error)
{
	if (face_reliable_link(face))
		return true;
	if (!sockets->reliable_faces)
		sockets->reliable_faces = equip_workers(sockets->dataplane);

	struct reliable_faces *faces = sockets->reliable_faces;
	unsigned slot = faces ? find_free_slot(faces) : 0;

	if (slot == RELIABLE_FACES_MAX ||
	    (faces && is_callers && faces->caller_count == RELIABLE_CALLERS_MAX))
		return fail(error, "at most %d faces can have reliability; turn it off on another",
		            RELIABLE_FACES_MAX);

	struct reliable_link *link = faces ? create_link(sockets, face, is_callers) : NULL;

	if (!link)
		return fail(error, "there is no memory for reliability; lower cache.size");
	link->slot = slot;
	faces->caller_count += is_callers;
	atomic_store(&faces->ids[slot], id);
	if (slot == atomic_load(&faces->slots_used))
		atomic_store(&faces->slots_used, slot + 1);
	atomic_store(&face->reliable_link, link);
	return true;
}

void reliability_turn_off(struct sockets *sockets, struct face *face)
{
	struct reliable_faces *faces = sockets->reliable_faces;
	struct reliable_link *link = atomic_exchange(&face->reliable_link, NULL);

	if (!link)
		return;
	atomic_store(&faces->ids[link->slot], FACE_NONE);
	faces->caller_count -= link->is_callers;
	link->retired = epoch_advance(&sockets->faces->readers);
	SLIST_INSERT_HEAD(&faces->retired, link, next_retired);
}

void reliability_tick(struct sockets *sockets)
{
	if (!sockets->reliable_faces)
		return;
	for (struct reliable_link **at = &SLIST_FIRST(&sockets->reliable_faces->retired); *at;) {
		struct reliable_link *link = *at;

		if (epoch_passed(&sockets->faces->readers, link->retired)) {
			*at = SLIST_NEXT(link, next_retired);
			munmap(link, link->mapped_bytes);
		} else {
			at = &SLIST_NEXT(link, next_retired);
		}
	}
}
