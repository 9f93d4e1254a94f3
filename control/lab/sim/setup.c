#include "lab/sim/setup.h"

#include <math.h>
#include <string.h>

#include "common/spelling.h"
#include "common/units.h"
#include "lab/sim/packets.h"
#include "lab/workload/block.h"

enum { KEYS_MAX = 128, SEGMENTS_MAX = 10000000 };

static const char *const placement_names[PLACEMENT_COUNT] = {"all", "edge", "local", "betweenness",
                                                             "none"};
static const char *const routing_names[] = {
	[PATH_HOPS] = "hops", [PATH_DELAY] = "delay", [PATH_WEIGHT] = "weight"};

#define MOBILITY(member) offsetof(struct mobility_setup, member)
static const struct field mobility_fields[] = {
	{"clusters", FIELD_COUNT32, MOBILITY(clusters), .max = 100},
	{"cluster_size", FIELD_COUNT32, MOBILITY(cluster_size), .min = 1, .max = 100},
	{"mobile_clusters", FIELD_COUNT32, MOBILITY(mobile_clusters)},
	{"range", FIELD_REAL, MOBILITY(range), .max = 2},
	{"speed", FIELD_REAL, MOBILITY(speed), .max = 1},
	{"capacity", FIELD_BIT_RATE, MOBILITY(capacity)},
	{"delay", FIELD_DURATION, MOBILITY(delay), .max = 3600 * SECOND},
	{"base_capacity", FIELD_BIT_RATE, MOBILITY(base_capacity)},
	{0},
};

#define TRAFFIC(member) offsetof(struct traffic_setup, member)
static const struct field traffic_fields[] = {
	{"", FIELD_SECTION, TRAFFIC(spec), .fields = workload_fields},
	{"requests", FIELD_COUNT, TRAFFIC(requests), .min = 1, .max = 1e12},
	{"warmup", FIELD_COUNT, TRAFFIC(warmup), .max = 1e12},
	{"parallel", FIELD_COUNT32, TRAFFIC(parallel), .max = 10000},
	{"segments", FIELD_COUNT32, TRAFFIC(segments), .min = 1, .max = SEGMENTS_MAX},
	{"segments_max", FIELD_COUNT32, TRAFFIC(segments_max), .max = SEGMENTS_MAX},
	{"segment_size", FIELD_SIZE, TRAFFIC(segment_size), .min = 1, .max = GIB},
	{"segment_size_max", FIELD_SIZE, TRAFFIC(segment_size_max), .max = GIB},
	{"weights", FIELD_TEXT, TRAFFIC(weights)},
	{"file", FIELD_TEXT, TRAFFIC(file)},
	{"id_column", FIELD_TEXT, TRAFFIC(format.id_column)},
	{0},
};

#define CONSUMER(member) offsetof(struct consumer_setup, member)
static const struct field consumer_fields[] = {
	{"window", FIELD_COUNT32, CONSUMER(window), .min = 1, .max = 10000},
	{"lifetime", FIELD_DURATION, CONSUMER(lifetime), .min = MILLISECOND, .max = 3600 * SECOND},
	{"retries", FIELD_COUNT32, CONSUMER(retries), .max = 100},
	{"give_up", FIELD_REAL, CONSUMER(give_up), .max = 1},
	{"random_access", FIELD_FLAG, CONSUMER(random_access)},
	{0},
};

#define CACHE(member) offsetof(struct cache_setup, member)
static const struct field cache_setup_fields[] = {
	{"objects", FIELD_COUNT, CACHE(objects), .max = 1e9},
	{"budget", FIELD_COUNT, CACHE(budget), .max = 1e9},
	{"placement", FIELD_CHOICE, CACHE(placement), CHOICES(placement_names)},
	{"preload", FIELD_COUNT, CACHE(preload), .max = UINT32_MAX},
	{"", FIELD_SECTION, CACHE(settings), .fields = cache_fields},
	{0},
};

#define SETUP(member) offsetof(struct setup, member)
const struct field setup_fields[] = {
	{"topology", FIELD_SECTION, SETUP(topology), .fields = topology_fields},
	{"mobility", FIELD_SECTION, SETUP(mobility), .fields = mobility_fields},
	{"routing", FIELD_CHOICE, SETUP(routing), CHOICES(routing_names)},
	{"queue", FIELD_SIZE, SETUP(queue)},
	{"origins", FIELD_LIST, SETUP(origins), NODE_LIST_VALUES},
	{"consumers", FIELD_LIST, SETUP(consumers), NODE_LIST_VALUES},
	{"workload", FIELD_SECTION, SETUP(traffic), .fields = traffic_fields},
	{"consumer", FIELD_SECTION, SETUP(consumer), .fields = consumer_fields},
	{"cache", FIELD_SECTION, SETUP(cache), .fields = cache_setup_fields},
	{"prefetch", FIELD_SECTION, SETUP(cache.settings), .fields = prefetch_fields},
	{"search", FIELD_SECTION, SETUP(cache.settings), .fields = search_fields},
	{0},
};

void setup_defaults(struct setup *setup)
{
	static const char *root[] = {"root"};
	static const char *leaves[] = {"leaves"};

	*setup = (struct setup){
		.mobility = {.cluster_size = 10, .range = 0.3, .speed = 0.01, .delay = MILLISECOND},
		.routing = PATH_WEIGHT,
		.origins = {root, 1},
		.consumers = {leaves, 1},
		.traffic = {.segments = 1, .segment_size = KIB},
		.consumer = {.window = 1, .retries = 3, .lifetime = 4 * SECOND},
		.cache = {.objects = NEVER, .budget = NEVER, .preload = NEVER},
	};
	topology_spec_defaults(&setup->topology);
	workload_spec_defaults(&setup->traffic.spec);
	cache_settings_defaults(&setup->cache.settings);
	setup->cache.settings.size = 0;
	/* Every neighbour is a peer here, and a policy under study should not search unasked. */
	setup->cache.settings.params.search = SEARCH_OFF;
	setup->cache.settings.params.search_scope = 2; /* the congestion paper's */
}

/* The keys of one section, with those of the sections joined to it. */
struct keys {
	size_t count;
	const char *names[KEYS_MAX];
	const struct field *fields[KEYS_MAX];
	size_t offsets[KEYS_MAX];
};

/* NOLINTNEXTLINE(misc-no-recursion): as deep as the tables */
static void list_keys(struct keys *keys, const struct field *field, size_t base)
{
	for (; field->key && keys->count < KEYS_MAX; field++) {
		if (*field->key) {
			keys->names[keys->count] = field->key;
			keys->fields[keys->count] = field;
			keys->offsets[keys->count++] = base + field->offset;
		} else {
			list_keys(keys, field->fields, base + field->offset);
		}
	}
}

static const struct field *find_field(const char *key, size_t *offset, struct error *error)
{
	const struct field *section = setup_fields;

	*offset = 0;
	for (const char *part = key;;) {
		struct keys keys = {0};
		size_t length = strcspn(part, ".");
		char word[64] = {0};
		size_t i = 0;

		memcpy(word, part, LESSER(length, sizeof(word) - 1));
		list_keys(&keys, section, *offset);
		while (i < keys.count && strcmp(keys.names[i], word) != 0)
			i++;
		if (i == keys.count) {
			fail(error, "unknown key '%s'; did you mean '%.*s%s'?", key,
			     (int)(part - key), key,
			     nearest_spelling(word, keys.names, keys.count));
			return NULL;
		}
		const struct field *field = keys.fields[i];
		bool more = part[length] == '.';

		*offset = keys.offsets[i];
		if (field->kind == FIELD_LIST || (field->kind == FIELD_SECTION) != more) {
			fail(error,
			     "'%s' does not name one value; name one as in cache.objects, "
			     "and put lists in the file",
			     key);
			return NULL;
		}
		if (!more)
			return field;
		section = field->fields;
		part += length + 1;
	}
}

static double member_number(enum field_kind kind, const void *member)
{
	switch (kind) {
	case FIELD_COUNT:
	case FIELD_SIZE:
		return (double)*(const uint64_t *)member;
	case FIELD_DURATION:
		return (double)*(const uint64_t *)member / MILLISECOND;
	case FIELD_BIT_RATE:
		return (double)*(const uint64_t *)member / 1e6;
	case FIELD_COUNT32:
		return *(const uint32_t *)member;
	case FIELD_REAL:
		return *(const double *)member;
	default:
		return NAN;
	}
}

bool setup_set(struct setup *setup, const char *key, const char *value, double *number,
               struct error *error)
{
	size_t offset;
	const struct field *field = find_field(key, &offset, error);

	if (!field)
		return false;
	if (!field_parse(field, value, (char *)setup + offset, error))
		return fail_within(error, "%s", key);
	*number = member_number(field->kind, (char *)setup + offset);
	if (field->kind == FIELD_CUSTOM && !parse_real(value, number, &(struct error){0}))
		*number = NAN;
	return true;
}

static bool check_traffic(const struct setup *setup, struct error *error)
{
	const struct traffic_setup *traffic = &setup->traffic;
	uint64_t largest = GREATER(traffic->segment_size, traffic->segment_size_max);

	if (!workload_spec_check(&traffic->spec, error))
		return fail_within(error, "workload");
	if (traffic->segments_max && traffic->segments_max < traffic->segments)
		return fail(error, "workload.segments_max is less than workload.segments");
	if (traffic->segment_size_max && traffic->segment_size_max < traffic->segment_size)
		return fail(error, "workload.segment_size_max is less than workload.segment_size");
	if (setup_has_payloads(setup) && largest > PAYLOAD_MAX)
		return fail(error,
		            "with cache.size, a segment must fit a packet: %d bytes at most; use "
		            "smaller segments, or give the capacity as cache.objects",
		            PAYLOAD_MAX);
	if (!traffic->parallel &&
	    (double)(traffic->requests + traffic->warmup) / traffic->spec.rate > 1e10)
		return fail(error, "the run would last for centuries; raise workload.rate");
	return true;
}

bool setup_check(const struct setup *setup, struct error *error)
{
	const struct cache_setup *cache = &setup->cache;
	bool in_objects = cache->objects != NEVER || cache->budget != NEVER;
	bool in_entries = in_objects || cache->settings.params.entry_limit != UINT64_MAX;

	if (!in_entries && !cache->settings.size && cache->placement != PLACEMENT_NONE)
		return fail(error, "the caches have no capacity; set cache.objects, cache.budget, "
		                   "cache.max_entries or cache.size");
	if (in_objects && setup->traffic.segments_max > setup->traffic.segments)
		return fail(error, "objects differ in length, so give the capacity as "
		                   "cache.max_entries or cache.size, not in objects");
	if (!in_entries && (cache->preload != NEVER || cache->placement == PLACEMENT_BETWEENNESS))
		return fail(error, "cache.preload and placement by betweenness need cache.objects, "
		                   "cache.budget or cache.max_entries");
	if (cache->placement == PLACEMENT_LOCAL && cache->settings.params.prefetch_window)
		return fail(error,
		            "placement local keeps only what has been asked for, so it cannot "
		            "prefetch; set prefetch.window to 0, or use placement edge");
	if (cache->settings.params.centrality)
		return fail(error,
		            "cache.centrality is worked out from the topology; leave it out");
	if (setup->mobility.mobile_clusters > setup->mobility.clusters)
		return fail(error, "mobility.mobile_clusters is more than mobility.clusters");
	if (setup->mobility.clusters && setup->routing != PATH_WEIGHT)
		return fail(error, "mobile clusters route by weight; leave `routing` out");
	return (setup->mobility.clusters || topology_spec_is_complete(&setup->topology, error)) &&
	       check_traffic(setup, error);
}
