/*
 * The functions by which the forwarding stages call each other. Private to this directory.
 *
 * Terms used throughout:
 *
 *   owner      the worker whose shard a name belongs to
 *   settle     count a received frame's one outcome
 *   reader     a consumer that requests an object's segments in order (readahead/reader.h)
 *   flight     a reader's pending Interests
 *   repair     this cache's own retransmission of a reader's lost Interest
 *   trail      the path to a source that a search among peers has found (policy/search.h)
 *   prefetch   an Interest sent ahead of demand, as opposed to a CPU prefetch
 */
#pragma once

#include "forward/outbox.h"
#include "forward/strategy.h"

/* receive.c */

/* Runs parsed packets through the three pipelines. */
void process_packets(struct forwarder *forwarder, struct packet *packets, unsigned count);
/* Parses and hashes `packet->link.payload`; otherwise settles the frame and returns false. */
bool parse_packet(struct forwarder *forwarder, struct packet *packet);

/* poll.c */

/* Advances the time, applies face changes and runs due timers. Returns true if there was work. */
bool catch_up(struct forwarder *forwarder, uint64_t now);
/* Sends and posts what has gathered. */
void finish_burst(struct forwarder *forwarder);
bool hand_off(struct forwarder *forwarder, const struct packet *packet, unsigned worker);

struct hit_report {
	uint64_t hash;
	block_ref block;
	uint32_t face;
	bool may_prefetch, must_be_fresh;
	uint8_t hop_limit;
};

void report_hits(struct forwarder *forwarder, unsigned worker, const struct hit_report *reports,
                 unsigned count);

/* faces.c */

/* Copies the node's faces. Returns true if a face with PIT records went down or closed. */
bool faces_refresh(struct forwarder *forwarder);
/* True if a prefetch window grew. */
bool faces_apply_params(struct forwarder *forwarder);
void face_add_rtt(const struct forwarder *forwarder, struct face_state *face, uint64_t rtt,
                  uint32_t reply_size);
void face_add_timeout(const struct forwarder *forwarder, struct face_state *face, uint64_t sent_at);
/* How long a reply may take before it is overdue, and no less than `least`. */
uint64_t face_timeout(const struct face_state *face, uint64_t least);
/* Whether a network face has had several timeouts in a row. Other hops are then preferred. */
bool face_is_suspect(const struct forwarder *forwarder, const struct face_state *face);
/* Call on each send. A suspect face gets one trial Interest a second, and this uses it up. */
void face_note_send(const struct forwarder *forwarder, struct face_state *face);

static inline uint32_t face_share(const struct face_state *face)
{
	return face->params.fair_share ? face->params.fair_share : SHARE_UNKNOWN;
}

/* An application is a local face that is not a peer. Any other face is a network face. */
static inline bool face_is_application(const struct face_state *face)
{
	return (face->flags & (FACE_LOCAL | FACE_PEER)) == FACE_LOCAL;
}

/* What that worker knows of the same face. */
static inline const struct face_load *face_load_at(const struct forwarder *forwarder,
                                                   const struct face_state *face, unsigned worker)
{
	return &forwarder->node->shards[worker].forwarder->faces[face - forwarder->faces].load;
}

/* hits.c */

/* Answers what the store can, and leaves the rest in `interests`. Returns how many are left. */
unsigned answer_from_store(struct forwarder *forwarder, struct packet **interests, unsigned count);
void take_hit_reports(struct forwarder *forwarder, const struct hit_report *reports,
                      unsigned count);
/* With several workers, after each burst. */
void end_report_interval_if_due(struct forwarder *forwarder);
/* Whether the store has a match, without counting a hit. Call it on the name's owner. */
bool store_could_answer(struct forwarder *forwarder, const struct packet *packet);
/* Copies the Data that would answer it into `wire`, which holds any packet. No hit is counted. */
bool store_copy_answer(struct forwarder *forwarder, const struct packet *packet, uint8_t *wire,
                       struct cached_data *cached);

/* NFD's id for its content store, which applications see as IncomingFaceId. */
enum { FACE_CONTENT_STORE = 254 };

ALWAYS_INLINE struct send *send_cached(struct forwarder *forwarder, const struct packet *request,
                                       struct span data)
{
	const struct lp_headers *headers = &request->link.headers;
	struct send *send = outbox_add(forwarder, request->face, PACKET_DATA, data);

	send_set_token(send, headers->token, headers->token_length);
	send_set_incoming_face(send, request->face, FACE_CONTENT_STORE);
	return send;
}

/* disk.c */

ALWAYS_INLINE bool has_disk(const struct forwarder *forwarder)
{
	return UNLIKELY(forwarder->hooks.disk.context);
}

/* Passes a memory miss to the disk. Returns false if it should go upstream instead. */
bool disk_takes_miss(struct forwarder *forwarder, const struct packet *packet);
/* Offers fetched Data to the disk. `asker` may be NULL. */
void disk_offer_data(struct forwarder *forwarder, const struct packet *packet,
                     const struct arrival *arrival, const struct pit_entry *asker);

/* interest.c, data.c and nack.c: each runs at the owner, and settles its packet. */

/*
 * A face may hold this many times the PIT's free room. So one flooding face stops at about four
 * fifths of the PIT, and the rest stays open to faces that hold little.
 */
enum { PIT_SHARE_FACTOR = 4 };

void handle_miss(struct forwarder *forwarder, struct packet *packet);
void handle_data(struct forwarder *forwarder, struct packet *packet);
void handle_nack(struct forwarder *forwarder, struct packet *packet);
/* Refuses an Interest that has no record in the PIT. */
void nack_packet(struct forwarder *forwarder, const struct packet *packet, enum nack_reason reason);
/* Nacks every downstream and ends the entry. */
void nack_entry(struct forwarder *forwarder, struct pit_entry *entry, enum nack_reason reason);
/* The least severe reason among the upstreams' Nacks; 0 if there is none. */
enum nack_reason mildest_nack(const struct pit_entry *entry);

/* pending.c: the life of a PIT entry. */

struct pit_entry *pending_find_or_add(struct forwarder *forwarder, struct name_key key,
                                      const struct interest *interest);
void pending_remove_downstream(struct forwarder *forwarder, struct pit_entry *entry,
                               struct pit_record **link);
struct pit_record *pending_add_upstream(struct forwarder *forwarder, struct pit_entry *entry,
                                        struct face_state *face);
/* The miss cost of a reply to `entry`, which may be NULL. Fills in `reply.in_flight` itself. */
float pending_cost(struct forwarder *forwarder, const struct pit_entry *entry,
                   struct face_state *face, struct timed_reply reply);
void pending_remove_upstream(struct forwarder *forwarder, struct pit_entry *entry,
                             struct pit_record **link);
/* The latest upstream, other than `except`, that may yet answer. */
struct pit_record *pending_live_upstream(const struct forwarder *forwarder,
                                         const struct pit_entry *entry, uint32_t except);
void pending_cpu_prefetch_flow(struct forwarder *forwarder, uint64_t object, uint32_t face);
void pending_give_up_on(struct forwarder *forwarder, const struct pit_entry *entry,
                        struct pit_record *upstream);
/* Sets the entry's timer; call it after any change. Ends an entry that has no records. */
void pending_schedule(struct forwarder *forwarder, struct pit_entry *entry);
void pending_timer_fired(struct forwarder *forwarder, struct pit_entry *entry);
void pending_set_flooded(struct forwarder *forwarder, struct pit_entry *entry, bool flooded);
/* Adds the downstream's Nonce to the Dead Nonce List. The same face may still retransmit it. */
void pending_bury_nonce(struct forwarder *forwarder, const struct pit_entry *entry,
                        const struct pit_record *downstream);

/* How an entry ended, which decides the Nonces remembered. A loop that hits is harmless. */
enum ending {
	ENDING_CACHED,
	ENDING_UNCACHED,
	ENDING_UNSATISFIED, /* also for MustBeFresh Data that will soon be stale */
};

void pending_end(struct forwarder *forwarder, struct pit_entry *entry, enum ending ending);
/* Drops closed downstreams, and fails over from lost upstreams. True if it changed the entry. */
bool pending_do_without_lost_faces(struct forwarder *forwarder, struct pit_entry *entry);

static inline bool upstream_is_live(const struct forwarder *forwarder,
                                    const struct pit_record *record)
{
	return record->nack_reason == 0 && record->expiry > forwarder->now &&
	       face_if_up(forwarder, record->face);
}

/* Whether that face got only our prefetch, and no consumer's Interest. */
static inline bool upstream_is_prefetch(const struct pit_record *record)
{
	return record->only_prefetched;
}

static inline bool downstream_is_waiting(const struct forwarder *forwarder,
                                         const struct pit_record *record)
{
	return record->expiry >= forwarder->now + MILLISECOND &&
	       face_by_id(forwarder, record->face);
}

/* routing.c */

enum attempt {
	ATTEMPT_FIRST, /* no live upstream has it */
	ATTEMPT_RETRANSMISSION, /* by any downstream */
	ATTEMPT_AFTER_REFUSAL, /* our own, after a Nack or the loss of a face */
	ATTEMPT_AFTER_SILENCE, /* our own, once a reply is overdue */
};

/* An Interest on its way upstream. */
struct interest_request {
	struct pit_entry *entry;
	struct interest interest; /* with the Nonce and lifetime to send */
	struct face_state *ingress; /* for a prefetch, its reader's face if that is still there */
	const struct fib_route *route; /* NULL if there is none */
	const struct strategy *strategy;
	struct reader *reader; /* set for a sequential reader's first request of a segment */
	const struct pit_record *failed; /* the upstream being failed over from */
	enum attempt attempt;
	uint32_t search; /* the search header whose trail it follows, or 0 */
	bool needs_rewrite; /* the wire's Nonce, lifetime or hint is out of date */
	bool needs_copy; /* `interest.wire` may not outlive the outbox's flush */
	bool marked;
	bool has_new_hint; /* may lead to another source, so is never suppressed */
};

/*
 * Sets the strategy by the Interest's name, and the route by its forwarding hint or else its name.
 * Drops a hint that names one of this node's regions.
 */
void request_find_route(struct forwarder *forwarder, struct interest_request *request,
                        uint64_t object_hash);
/* The hint, or an empty one if it names one of this node's regions. */
struct span hint_in_force(const struct forwarder *forwarder, struct span hint);
/* Tells the strategy what became of an Interest. The upstream must have a measurement. */
void strategy_tell(struct forwarder *forwarder, const struct pit_record *upstream,
                   enum news_kind kind, bool had_rivals);
void strategy_tell_of_reply(struct forwarder *forwarder, const struct pit_entry *entry,
                            uint32_t face);
bool is_in_scope(const struct interest_request *request, const struct face_state *face);
/* Whether scope and HopLimit both allow sending the Interest to this face. */
bool may_cross(const struct interest_request *request, const struct face_state *face);

/* upstream.c */

enum forward_result { FORWARD_SENT, FORWARD_NO_HOP, FORWARD_HOP_LIMIT, FORWARD_PIT_FULL };

enum { MAX_DOUBLINGS = 5 };

/* `record` is the face's out-record, or NULL to send without one. */
void send_interest(struct forwarder *forwarder, const struct interest_request *request,
                   struct face_state *face, struct pit_record *record);
/* Sends, and returns the out-record. NULL if the PIT has no room for one. */
struct pit_record *forward_to_face(struct forwarder *forwarder,
                                   const struct interest_request *request, struct face_state *face);
/* Whether it is too soon to send again. As in NFD, the interval doubles with each repeat. */
bool is_suppressed(const struct forwarder *forwarder, const struct interest_request *request,
                   const struct pit_record *upstream, unsigned repeats);
/* Makes the reply overdue after `wait`, or after half the Interest's lifetime if that is sooner. */
void request_expect_reply(const struct forwarder *forwarder, const struct interest_request *request,
                          uint64_t wait);
/* The waiting downstream that expires last; NULL if none is waiting. */
const struct pit_record *last_to_expire(const struct forwarder *forwarder,
                                        const struct pit_entry *entry);
/*
 * Builds a request from a waiting downstream's Interest, with the lifetime that it has left.
 * Returns false if `downstream` is NULL.
 */
bool request_for(struct forwarder *forwarder, struct pit_entry *entry,
                 const struct pit_record *downstream, struct interest_request *request);

/* unicast.c */

enum forward_result forward_to_one(struct forwarder *forwarder,
                                   const struct interest_request *request);
/* The face that forward_to_one would pick; NULL if there is none, or it is a sibling. */
struct face_state *preferred_face(const struct forwarder *forwarder,
                                  const struct interest_request *request);
/* The same, even if that is a sibling. */
struct face_state *first_choice(const struct forwarder *forwarder,
                                const struct interest_request *request);

/* multicast.c */

enum forward_result forward_to_all(struct forwarder *forwarder,
                                   const struct interest_request *request);

/*
 * Call before setting a route. Marks the hops that it gains, and returns whether there are any.
 * `old` may be NULL.
 */
bool note_joiners(struct forwarder *forwarder, const struct fib_route *old, struct next_hop *hops,
                  unsigned count);
/*
 * Sends a flooded entry's Interest to the faces that its route has gained since that FIB version.
 */
void greet_joiners(struct forwarder *forwarder, struct pit_entry *entry, uint32_t since);

/* maintenance.c */

/* When maintenance is next needed, or NEVER. */
uint64_t maintenance_due(const struct forwarder *forwarder);

/* failover.c */

/* Forwards an Interest that waited for a search, prefetch or pacing. False to Nack it. */
bool forward_afresh(struct forwarder *forwarder, struct pit_entry *entry);
/* Tries another hop after `failed` has sent a Nack or closed. False if there is none. */
bool fail_over(struct forwarder *forwarder, struct pit_entry *entry,
               const struct pit_record *failed);
/* Handles an overdue reply or an expired out-record. Returns false if it ended the entry. */
bool act_on_silence(struct forwarder *forwarder, struct pit_entry *entry);

static inline bool silence_may_move(const struct pit_entry *entry,
                                    const struct pit_record *upstream)
{
	return !entry->has_parameters && !upstream->is_application;
}

/* prefetching.c */

/* A request for a segment, or its Data, after which the following segments may be prefetched. */
struct trigger {
	enum demand demand;
	uint32_t downstream;
	const struct name *name;
	struct name_key key;
	uint64_t latency; /* of its fetch; 0 if unknown */
	uint16_t segments_after;
	/* Copied from the downstream's Interest into the prefetches. */
	bool must_be_fresh;
	uint8_t hop_limit;
	struct span hint;
};

/* The caller must set `downstream`. */
static inline struct trigger trigger_of_data(const struct packet *packet,
                                             const struct pit_entry *asker, uint64_t latency)
{
	return (struct trigger){
		.demand = DEMAND_FETCHED,
		.name = &packet->data.name,
		.key = packet->key,
		.latency = latency,
		.segments_after = packet->data.segments_after,
		.must_be_fresh = asker->must_be_fresh,
		.hop_limit = asker->hop_limit,
		.hint = pit_hint(asker),
	};
}

/* Whether the Interests for the next segments can be derived from this one. */
static inline bool is_predictable(const struct interest *interest, const struct lp_headers *headers)
{
	return !interest->can_be_prefix && !name_has_digest(&interest->name) &&
	       !(headers->fields & LP_NEXT_HOP_FACE);
}

/*
 * Whether to prefetch for this downstream. Under `auto`, the cache nearest the reader prefetches
 * for the whole path, so a peer's requests start nothing, except among siblings.
 */
static inline bool prefetches_for(const struct forwarder *forwarder,
                                  const struct face_state *downstream)
{
	const struct policy_params *params = &forwarder->params;

	return !params->prefetch_adapts || !(downstream->flags & FACE_PEER) ||
	       params->sibling_identity != 0;
}

ALWAYS_INLINE bool may_prefetch_after(const struct forwarder *forwarder,
                                      const struct packet *packet)
{
	return is_predictable(&packet->interest, &packet->link.headers) &&
	       prefetches_for(forwarder, packet->face);
}

/* Prefetches a fixed window after the trigger's segment. */
void prefetch_after(struct forwarder *forwarder, const struct trigger *trigger);
/*
 * Sends at most `limit` prefetches to bring the reader's frontier towards its lead, and returns how
 * many. The trigger's segment number does not matter.
 */
unsigned prefetch_for(struct forwarder *forwarder, struct reader *reader,
                      const struct trigger *trigger, unsigned limit);
/* The cache's `on_removal`, with the forwarder as its context. */
void prefetch_hear_removal(void *context, uint64_t hash, bool found_no_room);
/* Whether this segment would serve a reader as well if prefetched. Live Data would not. */
bool prefetch_suits(struct forwarder *forwarder, const struct packet *packet,
                    const struct pit_entry *asker);
/* How long after a prefetch is sent a consumer waits for it, before its own Interest is sent. */
uint64_t prefetch_patience(const struct forwarder *forwarder, const struct pit_entry *entry,
                           const struct pit_record *upstream);
/* Stops waiting for a prefetch that was refused or has had no answer. */
void prefetch_abandon(struct forwarder *forwarder, const struct pit_entry *entry,
                      struct pit_record *upstream);

static inline bool prefetch_is_on(const struct forwarder *forwarder, const struct name *name)
{
	return name->segment_style != SEGMENT_NONE && forwarder->params.prefetch_window > 0 &&
	       forwarder->params.store_admits &&
	       !accounts_forbid_prefetch(cache_accounts(&forwarder->cache), name_span(name));
}

/* readers.c: what is sent for a reader, and when. */

/* Records a request under `auto`, and returns its reader. NULL unless it is sequential. */
struct reader *reader_of(struct forwarder *forwarder, const struct trigger *trigger);
/* Prefetches after a request that is in no flight, such as a hit. Handles a fixed window too. */
void reader_follow(struct forwarder *forwarder, const struct trigger *trigger);
/* Whether the reader's Interest for this segment must be held until reader_proceed sends it. */
bool reader_must_wait(const struct forwarder *forwarder, const struct reader *reader,
                      uint64_t segment);
/* Records Data for an entry in a flight, takes the entry out, and returns its reader. */
struct reader *reader_take_reply(struct forwarder *forwarder, struct pit_entry *entry,
                                 const struct packet *packet, uint64_t latency);
/* Whether the reply now going to the reader should carry a congestion mark. */
bool reader_takes_mark(const struct forwarder *forwarder, struct reader *reader);
/*
 * Sends what pacing allows: repairs, then the reader's own Interests, then prefetches. It may end
 * entries of the flight, and free the reader. `trigger` may be NULL. Returns the number sent.
 */
unsigned reader_proceed(struct forwarder *forwarder, struct reader *reader,
                        const struct trigger *trigger);
/* Returns the Interests sent. */
unsigned reader_timer_fired(struct forwarder *forwarder, struct reader *reader);

/* flight.c: a reader's PIT entries. An entry leaves when one of its out-records is removed. */

/* The most Interests of one reader that wait to be sent. */
enum { HELD_MAX = 16384 };

/* Unless `stage` is STAGE_HELD, the entry's latest upstream must be the one the reader waits on. */
void flight_join(struct forwarder *forwarder, struct reader *reader, struct pit_entry *entry,
                 enum stage stage);
void flight_remove(struct forwarder *forwarder, struct pit_entry *entry);
/* Call whenever an entry in a flight is sent upstream, for any reason. */
void flight_note_send(struct forwarder *forwarder, struct pit_entry *entry,
                      const struct face_state *face);
/* After a consumer has asked for an entry of a flight. */
void flight_note_request(struct forwarder *forwarder, struct pit_entry *entry);

static inline struct reader *flight_reader(const struct forwarder *forwarder,
                                           const struct pit_entry *entry)
{
	return &forwarder->readahead.readers[entry->reader];
}

static inline struct pit_entry *flight_first(const struct reader *reader, enum stage stage)
{
	return TAILQ_FIRST(&reader->flight.lists[stage]);
}

static inline void flight_leave(struct forwarder *forwarder, struct pit_entry *entry)
{
	if (UNLIKELY(entry->reader != 0))
		flight_remove(forwarder, entry);
}

/* distance.c */

/*
 * Long enough to span several runs of upstream hits and misses, so that the queue built by a run of
 * near replies keeps the link busy while the next far ones are on their way.
 * tests/bench/distances.py has such workloads.
 */
#define OVERTAKING_MEMORY (5 * SECOND)

void distance_note_reply(const struct forwarder *forwarder, struct face_state *face, uint64_t rtt);
/* Records an overtaken reply. `rtt` is its round trip without queueing. */
void distance_note_overtaken(const struct forwarder *forwarder, struct face_state *face,
                             uint64_t rtt);
/* The face's longest recent unqueued round trip, or its current silence if that is longer. */
uint64_t distance_shown(const struct forwarder *forwarder, const struct face_state *face);

/* pacing.c */

static inline bool face_is_paced(const struct forwarder *forwarder, const struct face_state *face)
{
	return face && face->params.pacing_rate > 0 &&
	       forwarder->now < forwarder->params.paced_until && !face_is_application(face);
}

struct turn {
	struct face_state *face; /* NULL unless it is paced */
	unsigned allowance; /* Interests that may go now */
	bool path_is_full; /* the allowance is limited by bytes in flight, not by the rate */
};

struct turn pacing_begin_turn(struct forwarder *forwarder, const struct reader *reader);
void pacing_end_turn(struct forwarder *forwarder, struct reader *reader, struct turn turn,
                     unsigned sent, bool wants_more);

/* repair.c */

/* Whether this cache will itself ask again, should the entry's Interest or its reply be lost. */
bool repair_covers(const struct forwarder *forwarder, const struct pit_entry *entry);
/*
 * Call for an answered entry, before it leaves its flight. Returns false after a spurious timeout:
 * such a reply cannot be timed, and counting it would hide the lull from the next one.
 */
bool repair_note_reply(struct forwarder *forwarder, struct reader *reader, struct pit_entry *entry,
                       struct face_state *face);
/* Moves overdue entries to a later stage, or out of the flight. */
void repair_find_losses(struct forwarder *forwarder, struct reader *reader);
uint64_t repair_due(const struct forwarder *forwarder, const struct reader *reader);

/* Retransmits the entry. Returns false, and leaves it out of its flight, if that is useless. */
bool repair_send(struct forwarder *forwarder, struct reader *reader, struct pit_entry *entry);
/* Resends to the entry's latest upstream, if that is live. The entry must be in no flight. */
bool send_again(struct forwarder *forwarder, struct interest_request *request);

/* opening.c */

static inline bool may_open_download(const struct interest *interest)
{
	return interest->can_be_prefix ? interest->must_be_fresh
	                               : interest->name.segment_style != SEGMENT_NONE &&
	                                         interest->name.segment == 0;
}

/* Starts the retransmission timer, just after an Interest that may open a download is sent. */
void opening_watch(struct forwarder *forwarder, const struct interest_request *request);
/* Handles that timer: sends the Interest again, if that is safe. */
void opening_overdue(struct forwarder *forwarder, struct pit_entry *entry);

/* searching.c */

static inline bool may_search(const struct forwarder *forwarder)
{
	return forwarder->peer_count > 0 && forwarder->params.search != SEARCH_OFF;
}

/* Parks a new request on a search, or sends it along a search's trail. False if it does neither. */
bool search_take_request(struct forwarder *forwarder, struct interest_request *request);
/* Whether the object's Interests are waiting for a search. */
bool search_is_under_way(struct forwarder *forwarder, uint64_t object);
/* Lets `auto` judge a search by the requested Data's latency, which is 0 if unknown. */
void search_note_data(struct forwarder *forwarder, struct name_key key, uint64_t latency);
/* Our finished search that found a source for the object, if there is one. */
struct search *search_with_source(struct forwarder *forwarder, uint64_t object);
bool search_follow(struct forwarder *forwarder, struct interest_request *request,
                   struct search *search);
/* The trail has failed, so later segments take the normal route. */
void search_forget_source(struct forwarder *forwarder, uint64_t object);
void handle_search_message(struct forwarder *forwarder, const struct packet *packet);
void search_conclude(struct forwarder *forwarder, struct search *search);
