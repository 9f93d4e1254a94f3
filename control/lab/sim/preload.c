/* What the caches hold when the run begins. */
#include "lab/sim/router.h"

enum { FILLER_SIZE = 8000 };

/* Fetches one segment through the forwarder, playing both of its neighbors. */
static void preload_segment(struct router *router, uint32_t port, struct segment_id id)
{
	uint8_t asked[EMPTY_PACKET_MAX];
	uint8_t answer[NDN_PACKET_MAX];
	struct tlv_writer writer = tlv_writer_on(asked, sizeof(asked));
	struct interest interest;

	put_interest(&writer, origin_of(router->network, id.object), id, 0, SECOND);
	interest_parse(tlv_written(&writer), &interest);
	router_take_frame(
		router, (struct frame){asked, (uint32_t)writer.length, router->first_face + port});
	writer = tlv_writer_on(answer, sizeof(answer));
	origin_put_data(router->network, &writer, &interest.name, id.object);
	router_take_frame(router,
	                  (struct frame){answer, (uint32_t)writer.length, router->preload_face});
}

/* Fills the cache with whole objects from `object` on, and returns the first that is left out. */
static uint64_t preload(struct router *router, uint64_t object)
{
	const struct sim_station *station = router->station;
	struct policy_params params = router->params;
	uint32_t port = 0;

	while (port + 1 < station->port_count && station->ports[port]->to->level >= station->level)
		port++;
	params.admission = ADMISSION_ALWAYS;
	params.prefetch_window = 0;
	router_set_params(router, &params);
	router->preloading = true;
	for (uint64_t room = station->entry_limit;; object++) {
		uint32_t segments = object_segments(router->network, object);

		if (segments > room)
			break;
		room -= segments;
		for (uint32_t i = 0; i < segments; i++)
			preload_segment(router, port, (struct segment_id){object, i});
	}
	router->preloading = false;
	router_set_params(router, &router->params);
	return object;
}

/* Each level starts where the one nearer to the consumers stopped. */
static void preload_levels(struct network *network)
{
	uint64_t first = network->setup->cache.preload;

	for (uint32_t level = 1; level < network->station_count; level++) {
		uint64_t next = first;

		for (uint32_t i = 0; i < network->station_count; i++) {
			const struct sim_station *station = &network->stations[i];

			if (station->level == level && station->entry_limit) {
				uint64_t end = preload(station->router, first);

				next = GREATER(next, end);
			}
		}
		first = next;
	}
}

/* Comes in as from a snapshot, so that the faces' measurements know nothing of it. */
static bool add_filler(struct forwarder *forwarder, const struct name *name)
{
	uint8_t bytes[NDN_PACKET_MAX];
	struct tlv_writer writer = tlv_writer_on(bytes, sizeof(bytes));

	put_data(&writer, name_span(name), 1, FILLER_SIZE);
	return forwarder_restore(
		forwarder, &(struct cached_data){.wire = tlv_written(&writer), .requests = 1}, 0);
}

/* Adds objects that nobody will ask for, until no worker has room for another. */
static void fill(struct router *router)
{
	uint64_t with_room = UINT64_MAX >> (64 - router->workers);

	for (uint64_t object = FIRST_FILLER_OBJECT; with_room; object++) {
		uint8_t bytes[EMPTY_PACKET_MAX];
		struct tlv_writer writer = tlv_writer_on(bytes, sizeof(bytes));
		struct interest interest;

		put_interest(&writer, 0, (struct segment_id){object, 0}, 0, SECOND);
		interest_parse(tlv_written(&writer), &interest);

		unsigned owner = node_owner_of(router->node, &interest.name);

		if (!add_filler(router->forwarders[owner], &interest.name))
			with_room &= ~(UINT64_C(1) << owner);
	}
}

void preload_caches(struct network *network)
{
	if (network->setup->cache.preload != NEVER)
		preload_levels(network);
	for (uint32_t i = 0; network->setup->cache.start_full && i < network->station_count; i++)
		if (network->stations[i].entry_limit)
			fill(network->stations[i].router);
}
