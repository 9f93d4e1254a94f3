/* The catalogue, and the servers that hold it. */
#include "common/random.h"
#include "lab/sim/network.h"

uint32_t origin_of(const struct network *network, uint64_t object)
{
	return (uint32_t)(object % network->origin_count);
}

uint32_t object_segments(const struct network *network, uint64_t object)
{
	const struct traffic_setup *traffic = &network->setup->traffic;

	return (uint32_t)workload_object_size(object, traffic->segments, traffic->segments_max,
	                                      network->seed);
}

uint64_t object_segment_size(const struct network *network, uint64_t object)
{
	const struct traffic_setup *traffic = &network->setup->traffic;

	return workload_object_size(object, traffic->segment_size, traffic->segment_size_max,
	                            mix64(network->seed));
}

void origin_put_data(const struct network *network, struct tlv_writer *writer,
                     const struct name *name, uint64_t object)
{
	put_data(writer, name_span(name), object_segments(network, object),
	         setup_has_payloads(network->setup) ? object_segment_size(network, object) : 0);
}

/* A router gains nothing by caching what its own node stores, but prefetch must start there. */
static bool forbids_caching(const struct network *network, const struct station *origin)
{
	return origin->ports[0]->link == TOPOLOGY_NONE &&
	       network->setup->cache.settings.params.prefetch_window == 0;
}

void origin_receive(struct network *network, struct station *origin, uint32_t port,
                    const struct packet *packet)
{
	uint8_t bytes[NDN_PACKET_MAX];
	struct tlv_writer writer = tlv_writer_on(bytes, sizeof(bytes));
	struct lp_frame frame;
	struct interest interest;
	struct segment_id id;

	if (packet->kind != PACKET_INTEREST ||
	    lp_parse((struct span){packet->bytes, packet->length}, &frame) != PARSE_OK ||
	    interest_parse(frame.payload, &interest) != PARSE_OK)
		return;

	struct send reply = {.headers = frame.headers};

	if (read_segment_id(&interest.name, &id) &&
	    id.segment < object_segments(network, id.object)) {
		origin_put_data(network, &writer, &interest.name, id.object);
		reply.kind = PACKET_DATA;
		reply.packet = tlv_written(&writer);
		reply.headers.fields = forbids_caching(network, origin) ? LP_NO_CACHE : 0;
	} else {
		reply.kind = PACKET_NACK;
		reply.packet = frame.payload;
		reply.headers.fields = LP_NACK;
		reply.headers.nack_reason = NACK_NO_ROUTE;
	}
	station_send(network, origin, port, &reply, (struct journey){0});
}
