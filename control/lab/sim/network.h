/*
 * The inside of one run. Stations are routers, origins, and consumers or readers. The topology's
 * nodes come first; an application that shares a router's node is a further station on an ideal
 * link.
 */
#pragma once

#include <sys/queue.h>

#include "estimator/estimator.h"
#include "lab/sim/events.h"
#include "lab/sim/packets.h"
#include "lab/sim/run.h"
#include "lab/support/histogram.h"

enum { IN_FLIGHT_MAX = 4000000, PACKET_SIZE_CLASSES = 3 };

/* In the order in which they happen at one instant: Data that is just in time is a hit. */
enum event_kind {
	EVENT_MEASURE_FROM,
	EVENT_LINK_CHANGE,
	EVENT_DATA,
	EVENT_PACKET,
	EVENT_ROUTER_TIMER,
	EVENT_CONSUMER_TIMER,
	EVENT_REQUEST,
	EVENT_MOVE,
	EVENT_SERVED,
	EVENT_FETCHED,
	EVENT_READER_WAKE,
	EVENT_READER_CHECK,
	EVENT_MEASURE_UNTIL,
};

/* What the simulator knows about a packet, and no forwarder sees. */
struct sim_journey {
	struct sim_fetch *fetch; /* on a consumer's own link */
	uint32_t attempt;
	uint16_t hops; /* that Data has crossed */
	uint16_t source_level; /* of the cache that it came from; 0 for an origin */
};

struct sim_packet {
	struct sim_packet *next;
	struct event next_event; /* kept here, so that scheduling it does not wait for memory */
	struct sim_journey journey;
	uint16_t length;
	uint8_t kind;
	uint8_t size_class;
	uint8_t bytes[];
};

/* One direction of a link. Packets arrive in order, so only the first has an event. */
struct sim_direction {
	struct sim_packet *first, *last;
	struct sim_station *to;
	uint32_t to_port;
	uint32_t link; /* in the topology; TOPOLOGY_NONE for an ideal link, which is no hop */
	uint64_t capacity, delay, busy_until;
	double byte_time;
	uint64_t bytes; /* since measuring began */
	double past_excess; /* bits that earlier capacities allowed since then, beyond this one's */
	float loss;
	bool costly, down;
};

enum role { ROLE_ROUTER, ROLE_CONSUMER, ROLE_READER, ROLE_ORIGIN };

struct sim_station {
	enum role role;
	uint32_t number; /* among those of its role */
	uint32_t node; /* where in the topology it stands */
	uint32_t level; /* links to the nearest consumer */
	uint32_t port_count;
	/* Outgoing. Port 0 of an attached station leads to its node. */
	struct sim_direction **ports;
	struct router *router;

	uint64_t entry_limit; /* 0 without a cache */
	bool plain; /* a router that only forwards */
};

struct origin_totals {
	uint64_t data;
	uint64_t arrivals, backlog_total, backlog_max; /* as each Interest finds it, with itself */
};

struct network {
	const struct setup *setup;
	uint64_t seed, now;
	struct sim_arena arena;
	struct events events;
	struct pool packet_pools[PACKET_SIZE_CLASSES];

	struct topology *topology;
	struct mobility *mobility;
	struct path_step *steps; /* room to work out routes in */
	double *betweenness; /* of each topology node; NULL where nothing needs it */
	struct sim_station *stations;
	struct sim_station **consumers, **origins; /* readers count as consumers here */
	struct sim_direction *directions; /* in pairs: the two directions of a link */
	uint32_t station_count, consumer_count, origin_count, direction_count;
	struct downloads *downloads;
	struct sim_reader *readers;
	struct backlog *backlogs; /* for each origin */
	struct pool jobs;
	uint32_t *changed_links; /* for each of the setup's link changes */
	uint64_t loss_random;

	uint64_t finished; /* downloads, failed ones too */
	uint64_t in_flight; /* packets on links, and Interests that consumers wait on */
	uint64_t measured_from;
	uint64_t packets, queue_drops, link_losses;
	struct origin_totals origin_totals;
	bool out_of_time;
	struct result *result;
};

static inline struct event make_event(uint64_t time, enum event_kind kind, uint32_t index)
{
	return (struct event){time, (uint64_t)kind << 32 | index};
}

static inline void schedule(struct network *network, uint64_t time, enum event_kind kind,
                            uint32_t index)
{
	events_push(&network->events, &network->arena, make_event(time, kind, index));
}

static inline struct sim_station *direction_sender(const struct network *network,
                                                   const struct sim_direction *direction)
{
	return network->directions[(direction - network->directions) ^ 1].to;
}

/* layout.c: stations, links, levels and the capacity of each cache. */
bool layout_build(struct network *network, struct error *error);

/* mobility.c: clusters that drift in and out of each other's range, under a base station. */
enum { BASE_STATION = 0 };
struct topology *mobility_build(struct network *network, struct error *error);
void mobility_start(struct network *network);
void mobility_step(struct network *network);

/* links.c */
bool links_start(struct network *network, struct error *error);
void link_set_capacity(struct sim_direction *direction, uint64_t capacity);
/* Makes one of the setup's link changes. */
void link_change(struct network *network, uint32_t index);
void packet_free(struct network *network, struct sim_packet *packet);
void link_send(struct network *network, struct sim_direction *direction, const struct send *send,
               struct sim_journey journey);
/* As link_send, but a reply to a consumer goes to each download that waits for it. */
void station_send(struct network *network, const struct sim_station *station, uint32_t port,
                  const struct send *send, struct sim_journey journey);
/* Hands the first packet in that direction to its station. */
void link_deliver(struct network *network, struct sim_direction *direction);

/* origin.c. Objects below this number are the workload's; the readers' and fillers come after. */
#define FIRST_READER_OBJECT (UINT64_C(1) << 62)
#define FIRST_FILLER_OBJECT (UINT64_C(1) << 63)

static inline uint64_t reader_object(uint32_t reader, uint32_t download)
{
	return FIRST_READER_OBJECT + (uint64_t)download * READERS_MAX + reader;
}

void origins_start(struct network *network);
uint32_t origin_of(const struct network *network, uint64_t object);
uint32_t object_segments(const struct network *network, uint64_t object);
uint64_t object_segment_size(const struct network *network, uint64_t object);
void origin_put_data(const struct network *network, struct tlv_writer *writer,
                     const struct name *name, uint64_t object);
/* Frees the packet, once it has been served. */
void origin_receive(struct network *network, struct sim_station *origin, uint32_t port,
                    struct sim_packet *packet);
/* The first Interest of its backlog has had its service time. */
void origin_wake(struct network *network, struct sim_station *origin);
/* The first of its far segments has come. */
void origin_take_fetched(struct network *network, struct sim_station *origin);

/* router.c: the real forwarder and estimator. */
bool routers_start(struct network *network, struct error *error);
void routers_stop(struct network *network);
/* Brings faces and routes into line with the links that are up. */
void routers_follow_links(struct network *network);
void router_receive(struct sim_station *station, uint32_t port, const struct sim_packet *packet);
void router_wake(struct sim_station *station);
void router_begin_measuring(struct sim_station *station);
/* What the forwarder has counted since then. */
struct forwarder_counters router_counters(const struct sim_station *station);

/* consumer.c */
struct download_totals {
	struct histogram delays;
	uint64_t failed, retransmissions;
	uint64_t segments, hops;
	double segment_delay;
	uint64_t served[LEVELS_MAX + 1]; /* by journey.source_level */
};

static inline void count_segment(struct download_totals *totals, uint64_t delay,
                                 struct sim_journey journey)
{
	totals->segments++;
	totals->segment_delay += (double)delay;
	totals->hops += journey.hops;
	totals->served[LESSER(journey.source_level, LEVELS_MAX)]++;
}

bool consumers_start(struct network *network, struct error *error);
void consumers_stop(struct network *network);
void consumers_request(struct network *network);
void consumers_wake(struct network *network);
const struct download_totals *consumers_totals(const struct network *network);
/* A consumer's Interest has reached the far end of its link. */
void consumer_interest_arrived(struct network *network, struct sim_journey journey);
/* Sends a reply down a consumer's link, once for each download that waits for it. */
void consumer_send_replies(struct network *network, struct sim_direction *direction,
                           const struct send *send, struct sim_journey journey);
/* Whether a consumer next to this router waits for this Data. */
bool consumers_want(const struct network *network, const struct sim_station *router,
                    const struct send *send);
void consumer_receive(struct network *network, const struct sim_packet *packet);

/* reader.c */
struct reader_totals {
	const struct download_totals *downloads;
	const struct histogram *segment_delays;
	uint64_t time; /* for which it ran while measured */
};

void readers_start(struct network *network);
void reader_receive(struct network *network, uint32_t number, const struct sim_packet *packet);
/* It has thought long enough, or its next download is due. */
void reader_wake(struct network *network, uint32_t number);
/* Looks for overdue segments. */
void reader_check(struct network *network, uint32_t number);
struct reader_totals reader_totals(const struct network *network, uint32_t number);

/* measure.c */
void measure_begin(struct network *network);
void measure_end(struct network *network);
