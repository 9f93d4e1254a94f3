/* A node on one thread in virtual time, with what it sends kept for the test to inspect. */
#pragma once

#include "forward/forwarder.h"
#include "ndn/uri.h"
#include "tests/unit/testing.h"

/* Faces that every rig has, all local and point to point until rig_face says otherwise. */
enum { CONSUMER = 258, CONSUMER_2, CONSUMER_3, PRODUCER, PRODUCER_2, PRODUCER_3, RIG_FACES = 64 };
enum { RIG_WORKERS_MAX = 4, RIG_QUEUE = 1024 };

struct wire {
	size_t length;
	uint8_t bytes[LP_FRAME_MAX];
};

/* As its receiver would read it. */
struct sent {
	uint32_t face;
	enum packet_kind kind;
	struct lp_headers headers;
	struct interest interest;
	struct data data;
	struct wire frame;
};

struct rig {
	struct node *node;
	struct node_config config;
	struct policy_params params;
	struct forwarder *forwarders[RIG_WORKERS_MAX];
	struct forwarder_counters counters[RIG_WORKERS_MAX];
	struct face_counters face_counters[RIG_WORKERS_MAX][RIG_FACES];
	uint64_t now;
	unsigned turn;
	uint32_t nonce;
	unsigned queued;
	struct sent *queue[RIG_QUEUE], *taken;
};

/* Admits everything, and neither prefetches nor searches, until rig_apply. A cache_bytes of 0 is 4
 * MiB. */
struct rig *rig_new(unsigned workers, uint64_t cache_bytes);
struct rig *rig_new_with_pit(unsigned workers, uint64_t cache_bytes, uint32_t pit_entries);
/* One worker, whose hooks `attach` gives. */
typedef struct disk_hooks disk_attacher(struct node *node, unsigned worker);
struct rig *rig_new_with_disk(disk_attacher *attach);
/* Also checks that every frame has an outcome, and that nothing is pending once time has passed. */
void rig_free(struct rig *rig);
void rig_apply(struct rig *rig);
void rig_face(struct rig *rig, uint32_t face, unsigned flags);

#define HOPS(...) (struct next_hop[]){__VA_ARGS__}, COUNT_OF(((struct next_hop[]){__VA_ARGS__}))
void rig_route(struct rig *rig, const char *prefix, enum strategy_id strategy,
               const struct next_hop *hops, unsigned count);

void rig_unroute(struct rig *rig, const char *prefix);

/* Frames go to the workers in turn. Every call returns with all messages read. */
void rig_frame(struct rig *rig, uint32_t face, const uint8_t *bytes, size_t length);
void rig_packet(struct rig *rig, uint32_t face, struct span packet,
                const struct lp_headers *headers);
void rig_wait(struct rig *rig, uint64_t duration);

/* Results of these last for the next 16 calls. */
struct span name_of(const char *format, ...) PRINTF_LIKE(1, 2);
struct span interest_from(struct rig *rig,
                          struct interest_spec spec); /* a Nonce of 0 gets a new one */
struct span data_from(struct data_spec spec);

/* A forwarding hint of one name. */
struct span hint_to(const char *uri);
/* An Interest with parameters. Its name is /p, a parameters digest, and `uri`. */
struct span command_from(struct rig *rig, const char *uri);

#define ASK(rig, face, ...) \
	rig_packet(rig, face, interest_from(rig, (struct interest_spec){__VA_ARGS__}), NULL)
#define ANSWER(rig, face, ...) \
	rig_packet(rig, face, data_from((struct data_spec){__VA_ARGS__}), NULL)
void rig_nack(struct rig *rig, const struct sent *interest, enum nack_reason reason);

/*
 * The oldest packet for a face, or for any with FACE_NONE; NULL if none. It lasts until the next.
 */
const struct sent *rig_take(struct rig *rig, uint32_t face);
const struct sent *rig_expect(struct rig *rig, uint32_t face, enum packet_kind kind,
                              struct span name);
#define EXPECT_SILENCE(rig) assert_int_equal((rig)->queued, 0)

/*
 * CONSUMER asks; the producer, if the Interest reaches it, answers after `delay`. True for a hit.
 */
bool rig_fetch(struct rig *rig, struct span name, size_t size, uint64_t delay);

uint64_t rig_sum(const struct rig *rig, size_t offset);
#define TOTAL(rig, field) rig_sum(rig, offsetof(struct forwarder_counters, field))
#define OUTCOMES(rig, name) TOTAL(rig, outcomes[OUTCOME_##name])

/* Runs a test, which finds a rig in *state, with one worker and with three. */
int rig_set_up(void **state);
int rig_tear_down(void **state);
#define RIG_TEST_ON(test, workers)                                                        \
	{                                                                                 \
#test " on " #workers, test, rig_set_up, rig_tear_down, (void *)(workers) \
	}
#define RIG_TEST(test) RIG_TEST_ON(test, 1), RIG_TEST_ON(test, 3)
