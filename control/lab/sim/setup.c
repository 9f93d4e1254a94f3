#include "lab/sim/setup.h"

#include <math.h>
#include <string.h>
#include <strings.h>

#include "common/spelling.h"
#include "common/units.h"
#include "forward/forwarder.h"
#include "lab/sim/packets.h"
#include "lab/workload/block.h"

#define TIME_MAX (86400.0 * SECOND)

enum { KEYS_MAX = 128, SEGMENTS_MAX = 10000000, WINDOW_MAX = 10000 };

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
	{"window", FIELD_COUNT32, CONSUMER(window), .min = 1, .max = WINDOW_MAX},
	{"lifetime", FIELD_DURATION, CONSUMER(lifetime), .min = MILLISECOND, .max = 3600 * SECOND},
	{"retries", FIELD_COUNT32, CONSUMER(retries), .max = 100},
	{"give_up", FIELD_REAL, CONSUMER(give_up), .max = 1},
	{"random_access", FIELD_FLAG, CONSUMER(random_access)},
	{0},
};

static bool parse_window(const char *text, void *member, struct error *error)
{
	static const struct field size = {"window", FIELD_COUNT32, .min = 1, .max = WINDOW_MAX};
	struct reader_window *window = member;

	window->kind = strcasecmp(text, "cubic") == 0 ? WINDOW_CUBIC
	               : strcasecmp(text, "tcp") == 0 ? WINDOW_TCP
	                                              : WINDOW_FIXED;
	return window->kind != WINDOW_FIXED || field_parse(&size, text, &window->size, error) ||
	       fail(error, "'%s' is not a window; write cubic, tcp, or a number from 1 to %d", text,
	            WINDOW_MAX);
}

static const struct reader_setup default_reader = {.lifetime = 4 * SECOND,
                                                   .downloads = 1,
                                                   .segments = 1,
                                                   .retries = 15,
                                                   .far_share = 1,
                                                   .far_run = 1,
                                                   .segment_size = 8000,
                                                   .window = {WINDOW_CUBIC}};

#define READER(member) offsetof(struct reader_setup, member)
static const struct field reader_fields[] = {
	{"name", FIELD_TEXT, READER(name), .required = true},
	{"at", FIELD_TEXT, READER(at), .required = true},
	{"start", FIELD_DURATION, READER(start), .max = TIME_MAX},
	{"downloads", FIELD_COUNT32, READER(downloads), .min = 1},
	{"interval", FIELD_DURATION, READER(interval), .max = 3600 * SECOND},
	{"segments", FIELD_COUNT32, READER(segments), .min = 1, .max = SEGMENTS_MAX},
	{"segment_size", FIELD_SIZE, READER(segment_size), .min = 1, .max = GIB},
	{"window", FIELD_CUSTOM, READER(window), .parse = parse_window},
	{"think", FIELD_DURATION, READER(think), .max = 3600 * SECOND},
	{"lifetime", FIELD_DURATION, READER(lifetime), .min = MILLISECOND, .max = 3600 * SECOND},
	{"retries", FIELD_COUNT32, READER(retries), .max = 100},
	{"quit_after", FIELD_COUNT32, READER(quit_after), .min = 1},
	{"quit_after_max", FIELD_COUNT32, READER(quit_after_max), .min = 1},
	{"random_start", FIELD_FLAG, READER(random_start)},
	{"far_share", FIELD_REAL, READER(far_share), .max = 1},
	{"far_run", FIELD_COUNT32, READER(far_run), .min = 1},
	{"far_delay", FIELD_DURATION, READER(far_delay), .max = 3600 * SECOND},
	{"far_delay_max", FIELD_DURATION, READER(far_delay_max), .max = 3600 * SECOND},
	{0},
};

static const struct field measure_fields[] = {
	{"from", FIELD_DURATION, offsetof(struct measure_setup, from), .max = TIME_MAX},
	{"until", FIELD_DURATION, offsetof(struct measure_setup, until), .max = TIME_MAX},
	{0},
};

static const struct link_change no_change = {.loss = -1};

#define CHANGE(member) offsetof(struct link_change, member)
static const struct field link_change_fields[] = {
	{"from", FIELD_TEXT, CHANGE(from), .required = true},
	{"to", FIELD_TEXT, CHANGE(to), .required = true},
	{"at", FIELD_DURATION, CHANGE(at), .max = TIME_MAX},
	{"capacity", FIELD_BIT_RATE, CHANGE(capacity), .min = 1},
	{"loss", FIELD_REAL, CHANGE(loss), .max = 1},
	{0},
};

#define ROUTERS(member) offsetof(struct routers_setup, member)
static const struct field routers_fields[] = {
	{"workers", FIELD_COUNT32, ROUTERS(workers), .min = 1, .max = WORKERS_MAX},
	{"plain", FIELD_LIST, ROUTERS(plain), NODE_LIST_VALUES},
	{"measure_capacity", FIELD_FLAG, ROUTERS(measure_capacity)},
	{0},
};

#define CACHE(member) offsetof(struct cache_setup, member)
static const struct field cache_setup_fields[] = {
	{"objects", FIELD_COUNT, CACHE(objects), .max = 1e9},
	{"budget", FIELD_COUNT, CACHE(budget), .max = 1e9},
	{"placement", FIELD_CHOICE, CACHE(placement), CHOICES(placement_names)},
	{"preload", FIELD_COUNT, CACHE(preload), .max = UINT32_MAX},
	{"start_full", FIELD_FLAG, CACHE(start_full)},
	{"", FIELD_SECTION, CACHE(settings), .fields = cache_fields},
	{0},
};

#define SETUP(member) offsetof(struct setup, member)
const struct field setup_fields[] = {
	{"topology", FIELD_SECTION, SETUP(topology), .fields = topology_fields},
	{"mobility", FIELD_SECTION, SETUP(mobility), .fields = mobility_fields},
	{"routing", FIELD_CHOICE, SETUP(routing), CHOICES(routing_names)},
	{"queue", FIELD_SIZE, SETUP(queue)},
	{"queue_time", FIELD_DURATION, SETUP(queue_time), .max = TIME_MAX},
	{"loss", FIELD_REAL, SETUP(loss), .max = 1},
	{"link_changes", FIELD_LIST, SETUP(link_changes),
         ITEMS(struct link_change, link_change_fields), .item_defaults = &no_change},
	{"routers", FIELD_SECTION, SETUP(routers), .fields = routers_fields},
	{"service_time", FIELD_DURATION, SETUP(service_time), .max = 3600 * SECOND},
	{"origins", FIELD_LIST, SETUP(origins), NODE_LIST_VALUES},
	{"consumers", FIELD_LIST, SETUP(consumers), NODE_LIST_VALUES},
	{"workload", FIELD_SECTION, SETUP(traffic), .fields = traffic_fields},
	{"consumer", FIELD_SECTION, SETUP(consumer), .fields = consumer_fields},
	{"readers", FIELD_LIST, SETUP(readers), .max = READERS_MAX,
         ITEMS(struct reader_setup, reader_fields), .item_defaults = &default_reader},
	{"measure", FIELD_SECTION, SETUP(measure), .fields = measure_fields},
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
		.routers = {.workers = 1},
		.measure = {.until = NEVER},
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
struct scenario_keys {
	size_t count;
	const char *names[KEYS_MAX];
	const struct field *fields[KEYS_MAX];
	size_t offsets[KEYS_MAX];
};

/* NOLINTNEXTLINE(misc-no-recursion): as deep as the tables */
static void list_keys(struct scenario_keys *keys, const struct field *field, size_t base)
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
		struct scenario_keys keys = {0};
		size_t length = strcspn(part, ".");
		char word[64] = {0};
		size_t i = 0;

		memcpy(word, part, LESSER(length, sizeof(word) - 1));
		list_keys(&keys, section, *offset);
		while (i < keys.count && strcmp(keys.names[i], word) != 0)
			i++;
		if (i == keys.count) {
			fail(error, "unknown key '%s'; for '%s', %s", key, word,
			     spelling_advice(word, keys.names, keys.count).text);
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

static bool check_segment_size(const struct setup *setup, uint64_t size, struct error *error)
{
	return !setup_has_payloads(setup) || size <= PAYLOAD_MAX ||
	       fail(error,
	            "with cache.size, a segment must fit a packet: %d bytes at most; use "
	            "smaller segments, or give the capacity as %s",
	            PAYLOAD_MAX, setup->readers.count ? "cache.max_entries" : "cache.objects");
}

static bool check_reader(const struct setup *setup, const struct reader_setup *reader,
                         struct error *error)
{
	for (const struct reader_setup *other = setup->readers.items; other < reader; other++)
		if (strcmp(other->name, reader->name) == 0)
			return fail(error, "another reader has this name; rename one");
	if (reader->quit_after_max &&
	    (!reader->quit_after || reader->quit_after > reader->quit_after_max))
		return fail(error, "quit_after_max ends a range; set quit_after to its start");
	if (GREATER(reader->quit_after, reader->quit_after_max) > reader->segments)
		return fail(error, "it would quit after the object's end; raise `segments`");
	if (reader->random_start && !reader->quit_after)
		return fail(error, "random_start needs to know how much to read; set quit_after");
	if (reader->far_delay_max && reader->far_delay > reader->far_delay_max)
		return fail(error, "far_delay_max ends a range; set far_delay to its start");
	if (reader->start >= setup->measure.until)
		return fail(error, "it starts after the run has ended; raise measure.until");
	return check_segment_size(setup, reader->segment_size, error);
}

static bool check_readers(const struct setup *setup, struct error *error)
{
	const struct cache_setup *cache = &setup->cache;

	if (cache->objects != NEVER || cache->budget != NEVER || cache->preload != NEVER)
		return fail(error,
		            "readers have objects of their own, so cache.objects, budget and "
		            "preload do not apply; use cache.size, max_entries or start_full");
	if (cache->placement == PLACEMENT_LOCAL)
		return fail(error, "placement local needs a workload; with readers, use edge");
	if (setup->measure.from >= setup->measure.until)
		return fail(error,
		            "nothing would be measured; put measure.until after measure.from");
	for (size_t i = 0; i < setup->readers.count; i++)
		if (!check_reader(setup, &setup->readers.items[i], error))
			return fail_within(error, "reader %s", setup->readers.items[i].name);
	return true;
}

static bool check_link_changes(const struct setup *setup, struct error *error)
{
	for (size_t i = 0; i < setup->link_changes.count; i++) {
		const struct link_change *change = &setup->link_changes.items[i];

		if (!change->capacity && change->loss < 0)
			return fail(
				error,
				"link_changes: nothing changes from %s to %s; give a capacity or "
				"a loss",
				change->from, change->to);
	}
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
	if (!check_segment_size(setup, largest, error))
		return false;
	if (setup->measure.from || setup->measure.until != NEVER)
		return fail(error,
		            "`measure` is for `readers`; with a workload, set workload.warmup "
		            "and workload.requests");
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
	if ((cache->start_full || setup->routers.measure_capacity) && !setup_has_payloads(setup))
		return fail(error, "cache.start_full and routers.measure_capacity need packets of "
		                   "their true size; set cache.size");
	if (setup->mobility.mobile_clusters > setup->mobility.clusters)
		return fail(error, "mobility.mobile_clusters is more than mobility.clusters");
	if (setup->mobility.clusters && setup->routing != PATH_WEIGHT)
		return fail(error, "mobile clusters route by weight; leave `routing` out");
	return (setup->mobility.clusters || topology_spec_is_complete(&setup->topology, error)) &&
	       check_link_changes(setup, error) &&
	       (setup->readers.count ? check_readers(setup, error) : check_traffic(setup, error));
}

uint64_t setup_downloads(const struct setup *setup)
{
	uint64_t total = 0;

	for (size_t i = 0; i < setup->readers.count; i++)
		total += setup->readers.items[i].downloads;
	return total ? total : setup->traffic.warmup + setup->traffic.requests;
}
