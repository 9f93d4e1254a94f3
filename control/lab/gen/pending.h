/* A consumer's requests in flight, found by PIT token, by name and by age. */
#pragma once

#include <sys/queue.h>

#include "lab/gen/traffic.h"

enum { PENDING_MAX = 1 << 20 };

struct consumer_download;

struct pending_request {
	TAILQ_ENTRY(pending_request) by_age; /* or on the idle list */
	TAILQ_ENTRY(pending_request) by_name;
	uint64_t token; /* the slot's index, below a count of its uses */
	uint64_t name_hash;
	uint64_t first_sent, last_sent;
	struct traffic_item item;
	struct consumer_download *download;
	uint32_t nonce, retries;
	uint32_t reader; /* whose window this slot is part of */
	uint16_t prefix;
	uint16_t shared_bytes; /* of a reply to the request before it for the same name; or 0 */
	bool in_flight;
};

TAILQ_HEAD(request_list, pending_request);

struct pending {
	struct pending_request *slots;
	struct request_list *buckets; /* each in the order of sending */
	struct request_list by_age, idle;
	uint32_t capacity, bucket_mask, readers, count;
};

/* Each reader gets `window` slots; there are at most PENDING_MAX in all. A new seed keeps the
 * stragglers of an earlier run from matching. */
bool pending_init(struct pending *pending, uint32_t readers, uint32_t window, uint64_t token_seed);
void pending_destroy(struct pending *pending);

/* The slot to fill in and pass to pending_add; NULL while every window is full. */
static inline struct pending_request *pending_idle_slot(const struct pending *pending)
{
	return TAILQ_FIRST(&pending->idle);
}

static inline struct pending_request *pending_oldest(const struct pending *pending)
{
	return TAILQ_FIRST(&pending->by_age);
}

void pending_add(struct pending *pending, struct pending_request *request);
/* Makes it the youngest, after it was sent again. */
void pending_renew(struct pending *pending, struct pending_request *request);
/* Its token then finds nothing. */
void pending_remove(struct pending *pending, struct pending_request *request);

struct pending_request *pending_find_token(const struct pending *pending, uint64_t token);
/* The oldest request for a name, and the one sent next for the same name. */
struct pending_request *pending_find_name(const struct pending *pending, uint64_t name_hash);
struct pending_request *pending_next_of_name(const struct pending_request *request);
