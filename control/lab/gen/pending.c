#include "lab/gen/pending.h"

#include <stdlib.h>

#define TOKEN_MASK ((UINT64_C(1) << 8 * TRAFFIC_TOKEN_SIZE) - 1)

bool pending_init(struct pending *pending, uint32_t readers, uint32_t window, uint64_t token_seed)
{
	uint32_t capacity = readers * window, buckets = 64;
	while (buckets < capacity)
		buckets *= 2;
	*pending = (struct pending){
		.slots = calloc(capacity, sizeof(struct pending_request)),
		.buckets = calloc(buckets, sizeof(struct request_list)),
		.capacity = capacity,
		.bucket_mask = buckets - 1,
		.readers = readers,
	};
	if (!pending->slots || !pending->buckets)
		return false;

	TAILQ_INIT(&pending->by_age);
	TAILQ_INIT(&pending->idle);
	for (uint32_t i = 0; i < buckets; i++)
		TAILQ_INIT(&pending->buckets[i]);
	for (uint32_t i = 0; i < capacity; i++) {
		pending->slots[i] = (struct pending_request){
			.token = (token_seed * PENDING_MAX + i) & TOKEN_MASK,
			.reader = i % readers};
		TAILQ_INSERT_TAIL(&pending->idle, &pending->slots[i], by_age);
	}
	return true;
}

void pending_destroy(struct pending *pending)
{
	free(pending->slots);
	free(pending->buckets);
}

static struct request_list *bucket_of(const struct pending *pending, uint64_t name_hash)
{
	return &pending->buckets[name_hash & pending->bucket_mask];
}

static void enlist(struct pending *pending, struct pending_request *request)
{
	TAILQ_INSERT_TAIL(&pending->by_age, request, by_age);
	TAILQ_INSERT_TAIL(bucket_of(pending, request->name_hash), request, by_name);
}

static void delist(struct pending *pending, struct pending_request *request)
{
	TAILQ_REMOVE(&pending->by_age, request, by_age);
	TAILQ_REMOVE(bucket_of(pending, request->name_hash), request, by_name);
}

void pending_add(struct pending *pending, struct pending_request *request)
{
	TAILQ_REMOVE(&pending->idle, request, by_age);
	enlist(pending, request);
	request->in_flight = true;
	pending->count++;
}

void pending_renew(struct pending *pending, struct pending_request *request)
{
	delist(pending, request);
	enlist(pending, request);
}

void pending_remove(struct pending *pending, struct pending_request *request)
{
	delist(pending, request);
	request->in_flight = false;
	request->token = (request->token + PENDING_MAX) & TOKEN_MASK;
	pending->count--;
	/* Several readers take turns. A single one reuses the slot that is still in the CPU's
	 * cache. */
	if (pending->readers > 1)
		TAILQ_INSERT_TAIL(&pending->idle, request, by_age);
	else
		TAILQ_INSERT_HEAD(&pending->idle, request, by_age);
}

struct pending_request *pending_find_token(const struct pending *pending, uint64_t token)
{
	uint64_t index = token % PENDING_MAX;
	if (index >= pending->capacity)
		return NULL;
	struct pending_request *request = &pending->slots[index];
	return request->in_flight && request->token == token ? request : NULL;
}

static struct pending_request *first_with_name(struct pending_request *request, uint64_t name_hash)
{
	while (request && request->name_hash != name_hash)
		request = TAILQ_NEXT(request, by_name);
	return request;
}

struct pending_request *pending_find_name(const struct pending *pending, uint64_t name_hash)
{
	return first_with_name(TAILQ_FIRST(bucket_of(pending, name_hash)), name_hash);
}

struct pending_request *pending_next_of_name(const struct pending_request *request)
{
	return first_with_name(TAILQ_NEXT(request, by_name), request->name_hash);
}
