/*
 * Consumers. One stands for many users behind one link, so every download sends its own Interests
 * and gets its own copy of the Data, even though the forwarder sees a single face.
 */
#include <math.h>

#include "common/random.h"
#include "lab/sim/network.h"

enum { WAITING_BUCKETS = 1 << 15, FIRST_CURVE_POINT = 20 };

struct sim_download {
	uint64_t object, started;
	uint32_t consumer, segments;
	uint32_t sent, wanted, outstanding;
	uint8_t curve_point;
	bool counted; /* one of the warm-up, or measured */
	bool measured, failed;
};

/* One segment on its way. */
struct sim_fetch {
	struct sim_download *download;
	uint32_t attempt; /* survives reuse, so that a late reply matches nothing */
	uint32_t segment, consumer;
	uint64_t object; /* with those two, its name among the waiting */
	uint8_t retries;
	bool waiting; /* its Interest has reached the far end of the link, and is unanswered */
	LIST_ENTRY(sim_fetch) by_name;
	uint64_t started, deadline;
	TAILQ_ENTRY(sim_fetch) by_deadline;
};

LIST_HEAD(fetch_list, sim_fetch);

struct downloads {
	struct workload *workload;
	struct workload_request next;
	uint64_t issued, random;
	uint32_t nonce;
	uint8_t curve_point;
	bool timer_set;
	struct pool downloads, fetches;
	TAILQ_HEAD(, sim_fetch) by_deadline;
	struct download_totals totals;
	struct fetch_list waiting[WAITING_BUCKETS];
};

static struct fetch_list *waiting_list(struct downloads *all, uint32_t consumer,
                                       struct segment_id id)
{
	uint64_t hash = mix64(mix64(id.object) + ((uint64_t)consumer << 32 | id.segment));

	return &all->waiting[hash % WAITING_BUCKETS];
}

static void set_timer(struct network *network)
{
	struct downloads *all = network->downloads;

	if (all->timer_set || TAILQ_EMPTY(&all->by_deadline))
		return;
	all->timer_set = true;
	schedule(network, TAILQ_FIRST(&all->by_deadline)->deadline, EVENT_CONSUMER_TIMER, 0);
}

static void send_interest(struct network *network, struct sim_fetch *fetch)
{
	struct downloads *all = network->downloads;
	const struct sim_download *download = fetch->download;
	uint64_t lifetime = network->setup->consumer.lifetime;
	uint8_t bytes[EMPTY_PACKET_MAX];
	struct tlv_writer writer = tlv_writer_on(bytes, sizeof(bytes));

	put_interest(&writer, origin_of(network, download->object),
	             (struct segment_id){download->object, fetch->segment}, ++all->nonce, lifetime);
	fetch->deadline = network->now + lifetime;
	TAILQ_INSERT_TAIL(&all->by_deadline, fetch, by_deadline);
	set_timer(network);
	link_send(network, network->consumers[download->consumer]->ports[0],
	          &(struct send){.packet = tlv_written(&writer), .kind = PACKET_INTEREST},
	          (struct sim_journey){.fetch = fetch, .attempt = fetch->attempt});
}

static void fill_window(struct network *network, struct sim_download *download)
{
	const struct consumer_setup *setup = &network->setup->consumer;
	struct downloads *all = network->downloads;

	for (; download->sent < download->wanted && download->outstanding < setup->window;
	     download->sent++, download->outstanding++) {
		struct sim_fetch *fetch = pool_take(&all->fetches, &network->arena, sizeof(*fetch));

		fetch->download = download;
		fetch->segment = setup->random_access
		                         ? (uint32_t)random_below(&all->random, download->segments)
		                         : download->sent;
		fetch->consumer = download->consumer;
		fetch->object = download->object;
		fetch->retries = 0;
		fetch->started = network->now;
		network->in_flight++;
		send_interest(network, fetch);
	}
}

/* A run that warms up is after the steady state, so the load goes on until all are measured. */
static bool requests_remain(const struct network *network)
{
	const struct traffic_setup *traffic = &network->setup->traffic;

	return traffic->warmup > 0 || network->downloads->issued < traffic->requests;
}

static void start_download(struct network *network, uint32_t consumer, uint64_t object)
{
	const struct setup *setup = network->setup;
	struct downloads *all = network->downloads;
	struct sim_download *download =
		pool_take(&all->downloads, &network->arena, sizeof(*download));
	struct curve_point *point = &network->result->curve[all->curve_point];
	uint32_t segments = object_segments(network, object);
	bool counted = all->issued < setup->traffic.warmup + setup->traffic.requests;

	if (all->issued == setup->traffic.warmup)
		measure_begin(network);
	*download = (struct sim_download){
		.object = object,
		.started = network->now,
		.consumer = consumer,
		.segments = segments,
		.wanted = segments,
		.curve_point = all->curve_point,
		.counted = counted,
		.measured = counted && all->issued >= setup->traffic.warmup,
	};
	if (setup->consumer.give_up > 0 && random_unit(&all->random) < setup->consumer.give_up)
		download->wanted = 1 + (uint32_t)random_below(&all->random, segments);
	if (++all->issued == point->requests) {
		point->time = (double)network->now / SECOND;
		all->curve_point += all->issued < setup->traffic.warmup + setup->traffic.requests;
	}
	fill_window(network, download);
}

static void start_next_for(struct network *network, uint32_t consumer)
{
	if (requests_remain(network))
		start_download(network, consumer,
		               workload_next_for(network->downloads->workload, consumer));
}

static void finish_download(struct network *network, struct sim_download *download)
{
	struct downloads *all = network->downloads;
	struct curve_point *point = &network->result->curve[download->curve_point];
	uint64_t delay = network->now - download->started;
	uint32_t consumer = download->consumer;

	if (download->failed) {
		all->totals.failed += download->measured;
	} else if (download->counted) {
		point->downloads++;
		point->delay_total += (double)delay / MILLISECOND;
		if (download->measured)
			histogram_add(&all->totals.delays, delay);
	}
	network->finished += download->counted;
	pool_give(&all->downloads, download);
	if (network->setup->traffic.parallel)
		start_next_for(network, consumer);
}

static void end_attempt(struct downloads *all, struct sim_fetch *fetch)
{
	TAILQ_REMOVE(&all->by_deadline, fetch, by_deadline);
	if (fetch->waiting)
		LIST_REMOVE(fetch, by_name);
	fetch->waiting = false;
	fetch->attempt++;
}

static void end_fetch(struct network *network, struct sim_fetch *fetch)
{
	struct sim_download *download = fetch->download;

	pool_give(&network->downloads->fetches, fetch);
	network->in_flight--;
	download->outstanding--;
	fill_window(network, download);
	if (download->outstanding == 0)
		finish_download(network, download);
}

static void retry(struct network *network, struct sim_fetch *fetch)
{
	struct sim_download *download = fetch->download;

	end_attempt(network->downloads, fetch);
	if (!download->failed && fetch->retries++ < network->setup->consumer.retries) {
		network->downloads->totals.retransmissions += download->measured;
		send_interest(network, fetch);
		return;
	}
	download->failed = true;
	download->wanted = download->sent;
	end_fetch(network, fetch);
}

void consumer_receive(struct network *network, const struct sim_packet *packet)
{
	struct download_totals *totals = &network->downloads->totals;
	struct sim_fetch *fetch = packet->journey.fetch;

	if (fetch->attempt != packet->journey.attempt)
		return;
	if (packet->kind != PACKET_DATA) {
		retry(network, fetch);
		return;
	}
	if (fetch->download->measured)
		count_segment(totals, network->now - fetch->started, packet->journey);
	end_attempt(network->downloads, fetch);
	end_fetch(network, fetch);
}

void consumer_interest_arrived(struct network *network, struct sim_journey journey)
{
	struct sim_fetch *fetch = journey.fetch;

	if (fetch->attempt != journey.attempt)
		return;

	struct fetch_list *list = waiting_list(network->downloads, fetch->consumer,
	                                       (struct segment_id){fetch->object, fetch->segment});

	fetch->waiting = true;
	LIST_INSERT_HEAD(list, fetch, by_name);
}

static bool waits_for(const struct sim_fetch *fetch, uint32_t consumer, struct segment_id id)
{
	return fetch->segment == id.segment && fetch->object == id.object &&
	       fetch->consumer == consumer;
}

bool consumers_want(const struct network *network, const struct sim_station *router,
                    const struct send *send)
{
	const struct sim_fetch *fetch;
	struct segment_id id;

	if (!read_reply_id(send->kind, send->packet, &id))
		return false;
	for (uint32_t port = 0; port < router->port_count; port++) {
		const struct sim_station *neighbor = router->ports[port]->to;

		if (neighbor->role != ROLE_CONSUMER)
			continue;
		LIST_FOREACH(fetch, waiting_list(network->downloads, neighbor->number, id), by_name)
			if (waits_for(fetch, neighbor->number, id))
				return true;
	}
	return false;
}

void consumer_send_replies(struct network *network, struct sim_direction *direction,
                           const struct send *send, struct sim_journey journey)
{
	uint32_t consumer = direction->to->number;
	struct segment_id id;
	struct sim_fetch *next;

	if (!read_reply_id(send->kind, send->packet, &id))
		return;
	for (struct sim_fetch *fetch = LIST_FIRST(waiting_list(network->downloads, consumer, id));
	     fetch; fetch = next) {
		next = LIST_NEXT(fetch, by_name);
		if (!waits_for(fetch, consumer, id))
			continue;
		LIST_REMOVE(fetch, by_name);
		fetch->waiting = false;
		journey.fetch = fetch;
		journey.attempt = fetch->attempt;
		link_send(network, direction, send, journey);
	}
}

void consumers_wake(struct network *network)
{
	struct downloads *all = network->downloads;
	struct sim_fetch *oldest;

	while ((oldest = TAILQ_FIRST(&all->by_deadline)) && oldest->deadline <= network->now)
		retry(network, oldest);
	all->timer_set = false;
	set_timer(network);
}

static void draw_request(struct network *network)
{
	struct downloads *all = network->downloads;

	if (!requests_remain(network))
		return;
	all->next = workload_next(all->workload);
	schedule(network, all->next.time, EVENT_REQUEST, 0);
}

void consumers_request(struct network *network)
{
	start_download(network, network->downloads->next.consumer, network->downloads->next.object);
	draw_request(network);
}

/* The points are evenly spread over the logarithm, since caches change fastest at the start. */
static void lay_out_curve(struct curve_point *curve, uint64_t total)
{
	double growth = pow((double)total / FIRST_CURVE_POINT, 1.0 / (CURVE_POINTS - 1));
	uint64_t requests = 0;

	for (unsigned i = 0; i < CURVE_POINTS && requests < total; i++) {
		requests = GREATER(requests + FIRST_CURVE_POINT,
		                   (uint64_t)(FIRST_CURVE_POINT * pow(growth, i)));
		if (requests + FIRST_CURVE_POINT > total || i == CURVE_POINTS - 1)
			requests = total;
		curve[i].requests = requests;
	}
}

/* Where the consumers stand, if the topology has coordinates; else NULL. */
static const struct workload_place *consumer_places(struct network *network)
{
	struct workload_place *places =
		arena_take(&network->arena, network->consumer_count * sizeof(*places));
	double extent = 0;

	for (uint32_t i = 0; i < network->topology->node_count; i++)
		extent = fmax(extent,
		              fmax(network->topology->nodes[i].x, network->topology->nodes[i].y));
	if (extent == 0)
		return NULL;
	extent = floor(extent) + 1;
	for (uint32_t i = 0; i < network->consumer_count; i++) {
		const struct topology_node *node =
			&network->topology->nodes[network->consumers[i]->node];

		places[i] = (struct workload_place){node->x / extent, node->y / extent};
	}
	return places;
}

bool consumers_start(struct network *network, struct error *error)
{
	const struct traffic_setup *traffic = &network->setup->traffic;
	struct downloads *all = arena_take(&network->arena, sizeof(*all));

	network->downloads = all;
	TAILQ_INIT(&all->by_deadline);
	all->random = ~network->seed;
	all->workload = workload_open(&traffic->spec, network->consumer_count,
	                              consumer_places(network), network->seed);
	if (!all->workload)
		return fail(error, "no memory for the workload; lower workload.memory");
	lay_out_curve(network->result->curve, traffic->warmup + traffic->requests);
	if (!traffic->parallel)
		draw_request(network);
	for (uint32_t round = 0; round < traffic->parallel; round++)
		for (uint32_t i = 0; i < network->consumer_count; i++)
			start_next_for(network, i);
	return true;
}

void consumers_stop(struct network *network)
{
	if (network->downloads)
		workload_close(network->downloads->workload);
}

const struct download_totals *consumers_totals(const struct network *network)
{
	return &network->downloads->totals;
}
