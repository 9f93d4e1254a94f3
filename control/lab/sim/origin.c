/* The catalogue, and the servers that hold it. */
#include "common/random.h"
#include "lab/sim/network.h"

/* An Interest that waits for a far segment, or for a slow origin. */
struct job {
	TAILQ_ENTRY(job) queue;
	struct sim_packet *packet;
	uint32_t port;
	uint64_t fetched_at;
};

TAILQ_HEAD(job_queue, job);

struct backlog {
	struct job_queue fetches, jobs; /* each in the order in which they end */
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
static bool forbids_caching(const struct network *network, const struct sim_station *origin)
{
	return origin->ports[0]->link == TOPOLOGY_NONE &&
	       network->setup->cache.settings.params.prefetch_window == 0;
}

static bool read_interest(const struct sim_packet *packet, struct lp_frame *frame,
                          struct interest *interest)
{
	return packet->kind == PACKET_INTEREST &&
	       lp_parse((struct span){packet->bytes, packet->length}, frame) == PARSE_OK &&
	       interest_parse(frame->payload, interest) == PARSE_OK;
}

static void answer(struct network *network, struct sim_station *origin, uint32_t port,
                   const struct sim_packet *packet)
{
	uint8_t bytes[NDN_PACKET_MAX];
	struct tlv_writer writer = tlv_writer_on(bytes, sizeof(bytes));
	struct lp_frame frame;
	struct interest interest;
	struct segment_id id;

	if (!read_interest(packet, &frame, &interest))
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
	station_send(network, origin, port, &reply, (struct sim_journey){0});
}

static void begin_service(struct network *network, const struct sim_station *origin)
{
	schedule(network, network->now + network->setup->service_time, EVENT_SERVED,
	         origin->number);
}

static void serve(struct network *network, struct sim_station *origin, uint32_t port,
                  struct sim_packet *packet)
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
	TAILQ_INSERT_TAIL(&backlog->jobs, job, queue);
	if (++backlog->length == 1)
		begin_service(network, origin);
	totals->arrivals++;
	totals->backlog_total += backlog->length;
	totals->backlog_max = GREATER(totals->backlog_max, backlog->length);
}

/* Drawn from the seed and the segment, so that every policy meets the same distances. */
static uint64_t far_delay_of(const struct network *network, const struct sim_packet *packet)
{
	struct lp_frame frame;
	struct interest interest;
	struct segment_id id;

	if (!network->readers || !read_interest(packet, &frame, &interest) ||
	    !read_segment_id(&interest.name, &id) || !reader_of(network, id.object))
		return 0;

	const struct reader_setup *reader = reader_of(network, id.object);
	uint64_t random = mix64(mix64(network->seed ^ id.object) + id.segment / reader->far_run);
	uint64_t spread = GREATER(reader->far_delay_max, reader->far_delay) - reader->far_delay;

	if (random_unit(&random) >= reader->far_share)
		return 0;
	return reader->far_delay + (uint64_t)(random_unit(&random) * (double)spread);
}

void origin_receive(struct network *network, struct sim_station *origin, uint32_t port,
                    struct sim_packet *packet)
{
	uint64_t delay = far_delay_of(network, packet);

	if (delay == 0) {
		serve(network, origin, port, packet);
		return;
	}

	struct job_queue *fetches = &network->backlogs[origin->number].fetches;
	struct job *job = pool_take(&network->jobs, &network->arena, sizeof(*job));
	struct job *before = TAILQ_LAST(fetches, job_queue);

	*job = (struct job){.packet = packet, .port = port, .fetched_at = network->now + delay};
	while (before && before->fetched_at > job->fetched_at)
		before = TAILQ_PREV(before, job_queue, queue);
	if (before)
		TAILQ_INSERT_AFTER(fetches, before, job, queue);
	else
		TAILQ_INSERT_HEAD(fetches, job, queue);
	schedule(network, job->fetched_at, EVENT_FETCHED, origin->number);
}

void origin_take_fetched(struct network *network, struct sim_station *origin)
{
	struct job_queue *fetches = &network->backlogs[origin->number].fetches;
	struct job *job = TAILQ_FIRST(fetches);

	TAILQ_REMOVE(fetches, job, queue);
	serve(network, origin, job->port, job->packet);
	pool_give(&network->jobs, job);
}

void origin_wake(struct network *network, struct sim_station *origin)
{
	struct backlog *backlog = &network->backlogs[origin->number];
	struct job *job = TAILQ_FIRST(&backlog->jobs);

	TAILQ_REMOVE(&backlog->jobs, job, queue);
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
	for (uint32_t i = 0; i < network->origin_count; i++) {
		TAILQ_INIT(&network->backlogs[i].fetches);
		TAILQ_INIT(&network->backlogs[i].jobs);
	}
}
