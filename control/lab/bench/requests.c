#include "lab/bench/requests.h"

#include "common/random.h"

enum { UNCACHED_OBJECTS = 100000000, FEW_ROUTES = 10 };

/* Prime, so that its multiples visit every segment before any repeats. */
#define STRIDE UINT64_C(2654435761)
/* With these, the default policies fetch a tenth of the requests to a cache of a million. */
#define ZIPF_EXPONENT 1.0
#define CATALOG_OVER_CACHE 2.2

void requests_init(struct requests *requests, const struct trial *trial, unsigned source,
                   unsigned sources)
{
	double cached_objects = (double)trial->entries / (double)trial->segments;

	*requests = (struct requests){trial, sources, .serial = source, .random = mix64(source)};
	zipf_init(&requests->popularity, (uint64_t)(CATALOG_OVER_CACHE * cached_objects) + 2,
	          ZIPF_EXPONENT);
}

static uint64_t next_serial(struct requests *requests)
{
	return (requests->serial += requests->sources) - requests->sources;
}

struct wish requests_to_fill(struct requests *requests)
{
	return (struct wish){0, next_serial(requests)};
}

static struct wish next_miss(struct requests *requests)
{
	const struct trial *trial = requests->trial;
	/*
	 * With many routes, each has an object of its own, and every request goes to one of them.
	 */
	uint64_t objects = trial->routes > FEW_ROUTES ? trial->routes : UNCACHED_OBJECTS;
	unsigned __int128 step = (unsigned __int128)next_serial(requests) * STRIDE;

	return (struct wish){0, (uint64_t)(step % (objects * trial->segments))};
}

/* The readers take turns. Each starts part of the way in, or they would all move on together. */
static struct wish next_reading(struct requests *requests)
{
	const struct trial *trial = requests->trial;
	unsigned reader = requests->reader++ % CONSUMERS_MAX;
	uint64_t *next = &requests->next_of[reader];

	if (*next % trial->segments == 0)
		*next = zipf_draw(&requests->popularity, &requests->random) * trial->segments +
		        (*next == 0 ? reader % trial->segments : 0);
	return (struct wish){reader % trial_consumers(trial), (*next)++};
}

struct wish requests_next(struct requests *requests)
{
	if (requests->trial->load == LOAD_HITS)
		return (struct wish){0, random_below(&requests->random, requests->trial->entries)};
	return requests->trial->load == LOAD_MISSES ? next_miss(requests) : next_reading(requests);
}
