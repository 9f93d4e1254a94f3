/* The catalogue, and the servers that hold it. */
#include "common/random.h"
#include "lab/sim/network.h"

/* An Interest that waits for a slow origin. */
struct job {
	STAILQ_ENTRY(job) queue;
	struct packet *packet;
	uint32_t port;
};

struct backlog {
	STAILQ_HEAD(, job) jobs;
	uint64_t length;
};

/* NULL for an object of the workload. */
static const struct reader_setup *reader_of(const struct network *network, uint64_t object)
{
	return object >= FIRST_READER_OBJECT ? &network->setup->readers.items[object % READERS_MAX]
	                                     : NULL;
}

uint32_t origin_of(const struct network *network, uint64_t object)
{
	return (uint32_t)(object % network->origin_count);
}

uint32_t object_segments(const struct network *network, uint64_t object)
{
	const struct traffic_setup *traffic = &network->setup->traffic;
	const struct reader_setup *reader = reader_of(network, object);

	if (reader)
		return reader->segments;
	return (uint32_t)workload_object_size(object, traffic->segments, traffic->segments_max,
	                                      network->seed);
}

uint64_t object_segment_size(const struct network *network, uint64_t object)
{
	const struct traffic_setup *traffic = &network->setup->traffic;
	const struct reader_setup *reader = reader_of(network, object);

	if (reader)
		return reader->segment_size;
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

static void answer(struct network *network, struct station *origin, uint32_t port,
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
		network->origin_totals.data++;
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

static void begin_service(struct network *network, const struct station *origin)
{
	schedule(network, network->now + network->setup->service_time, EVENT_SERVED,
	         origin->number);
}

void origin_receive(struct network *network, struct station *origin, uint32_t port,
                    struct packet *packet)
{
	if (!network->setup->service_time) {
		answer(network, origin, port, packet);
		packet_free(network, packet);
		return;
	}

	struct backlog *backlog = &network->backlogs[origin->number];
	struct origin_totals *totals = &network->origin_totals;
	struct job *job = pool_take(&network->jobs, &network->arena, sizeof(*job));

	*job = (struct job){.packet = packet, .port = port};
	STAILQ_INSERT_TAIL(&backlog->jobs, job, queue);
	if (++backlog->length == 1)
		begin_service(network, origin);
	totals->arrivals++;
	totals->backlog_total += backlog->length;
	totals->backlog_max = GREATER(totals->backlog_max, backlog->length);
}

void origin_wake(struct network *network, struct station *origin)
{
	struct backlog *backlog = &network->backlogs[origin->number];
	struct job *job = STAILQ_FIRST(&backlog->jobs);

	STAILQ_REMOVE_HEAD(&backlog->jobs, queue);
	answer(network, origin, job->port, job->packet);
	packet_free(network, job->packet);
	pool_give(&network->jobs, job);
	if (--backlog->length > 0)
		begin_service(network, origin);
}

void origins_start(struct network *network)
{
	network->backlogs =
		arena_take(&network->arena, network->origin_count * sizeof(struct backlog));
	for (uint32_t i = 0; i < network->origin_count; i++)
		STAILQ_INIT(&network->backlogs[i].jobs);
}
