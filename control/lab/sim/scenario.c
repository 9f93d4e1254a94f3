#include "lab/sim/scenario.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "common/spelling.h"
#include "common/units.h"
#include "lab/sim/arena.h"

#define DEFAULTS_NAME "defaults"

enum { POLICIES_MAX = 32, LOGS_MAX = 64, DEFAULT_REQUESTS = 100000 };

struct scenario_policy {
	const char *name;
	struct setup setup;
};

struct scenario_file {
	const char *title, *description;
	uint64_t seed;
	uint32_t repeats;
	struct setup setup;
	LIST_OF(struct scenario_policy) policies;
	LIST_OF(struct scenario_sweep) sweeps;
};

struct request_log {
	const char *path, *id_column;
	uint64_t *objects;
	size_t length;
};

struct scenario_storage {
	struct sim_arena arena;
	struct document *document;
	struct scenario_file file;
	const char *path;
	struct scenario_policy policies[POLICIES_MAX + 1];
	struct request_log logs[LOGS_MAX];
	size_t log_count;
};

static const struct field policy_fields[] = {
	{"name", FIELD_TEXT, offsetof(struct scenario_policy, name), .required = true},
	{"", FIELD_SECTION, offsetof(struct scenario_policy, setup), .fields = setup_fields},
	{0},
};

static const struct field sweep_fields[] = {
	{"key", FIELD_TEXT, offsetof(struct scenario_sweep, key), .required = true},
	{"values", FIELD_LIST, offsetof(struct scenario_sweep, values), .required = true,
         VALUES(const char *, FIELD_TEXT)},
	{0},
};

#define FILE_KEY(member) offsetof(struct scenario_file, member)
static const struct field file_fields[] = {
	{"title", FIELD_TEXT, FILE_KEY(title)},
	{"description", FIELD_TEXT, FILE_KEY(description)},
	{"seed", FIELD_COUNT, FILE_KEY(seed)},
	{"repeats", FIELD_COUNT32, FILE_KEY(repeats), .min = 1, .max = REPEATS_MAX},
	{"", FIELD_SECTION, FILE_KEY(setup), .fields = setup_fields},
	{"policies", FIELD_LIST, FILE_KEY(policies), .max = POLICIES_MAX,
         ITEMS(struct scenario_policy, policy_fields)},
	{"sweep", FIELD_LIST, FILE_KEY(sweeps), .max = SWEEPS_MAX,
         ITEMS(struct scenario_sweep, sweep_fields)},
	{0},
};

/* A path in the file starts from the file's directory. */
static void anchor_path(struct scenario_storage *storage, const char **path)
{
	const char *slash = strrchr(storage->path, '/');

	if (!*path || **path == '/' || !slash)
		return;

	size_t size = strlen(storage->path) + strlen(*path) + 1;
	char *joined = arena_take(&storage->arena, size);

	snprintf(joined, size, "%.*s/%s", (int)(slash - storage->path), storage->path, *path);
	*path = joined;
}

static void add_policy(struct scenario *scenario, const struct scenario_policy *policy)
{
	struct scenario_policy *added = &scenario->storage->policies[scenario->policy_count++];

	*added = *policy;
	anchor_path(scenario->storage, &added->setup.topology.file);
	anchor_path(scenario->storage, &added->setup.topology.latency_file);
	anchor_path(scenario->storage, &added->setup.traffic.file);
}

static bool is_among(const char *name, const char *const *names, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (strcasecmp(name, names[i]) == 0)
			return true;
	return false;
}

static void add_default_policy(struct scenario *scenario)
{
	struct scenario_policy policy = {DEFAULTS_NAME, scenario->storage->file.setup};
	struct cache_settings *settings = &policy.setup.cache.settings;
	struct cache_settings given = *settings;

	cache_settings_defaults(settings);
	settings->size = given.size;
	settings->params.entry_limit = given.params.entry_limit;
	add_policy(scenario, &policy);
}

static bool gather_policies(struct scenario *scenario, const struct overrides *overrides,
                            struct error *error)
{
	struct scenario_storage *storage = scenario->storage;
	const struct scenario_file *file = &storage->file;
	const char *names[POLICIES_MAX] = {"scenario"};
	size_t count = GREATER(file->policies.count, 1);

	for (size_t i = 0; i < count; i++) {
		struct scenario_policy policy = {names[0], file->setup};

		if (file->policies.count &&
		    !document_overlay(storage->document, &file->policies.items[i], policy_fields,
		                      &policy, error))
			return false;
		if (is_among(policy.name, names, i))
			return document_fail(storage->document, &file->policies.items[i].name,
			                     error, "two policies are named '%s'; rename one",
			                     policy.name);
		names[i] = policy.name;
		if (!overrides->policy_count ||
		    is_among(policy.name, overrides->policies, overrides->policy_count))
			add_policy(scenario, &policy);
	}
	for (size_t i = 0; i < overrides->policy_count; i++)
		if (!is_among(overrides->policies[i], names, count) &&
		    !(overrides->with_defaults &&
		      strcmp(overrides->policies[i], DEFAULTS_NAME) == 0))
			return fail(error, "%s has no policy '%s'; %s", storage->path,
			            overrides->policies[i],
			            spelling_advice(overrides->policies[i], names, count).text);
	if (overrides->with_defaults)
		add_default_policy(scenario);
	return true;
}

/* Returns the index of the sweep over this key, or sweep_count. */
static size_t find_sweep(const struct scenario *scenario, const char *key)
{
	size_t i = 0;

	while (i < scenario->sweep_count && strcmp(scenario->sweeps[i].key, key) != 0)
		i++;
	return i;
}

static bool gather_sweeps(struct scenario *scenario, struct error *error)
{
	struct scenario_storage *storage = scenario->storage;

	for (size_t i = 0; i < storage->file.sweeps.count; i++) {
		const struct scenario_sweep *sweep = &storage->file.sweeps.items[i];
		struct setup setup = storage->file.setup;
		struct error cause;
		double number;

		if (sweep->values.count == 0 || find_sweep(scenario, sweep->key) < i)
			return document_fail(storage->document, &sweep->key, error,
			                     "sweep %s once, with at least one value", sweep->key);
		for (size_t k = 0; k < sweep->values.count; k++) {
			const char **value = &sweep->values.items[k];

			if (!setup_set(&setup, sweep->key, *value, &number, &cause))
				return document_fail(storage->document, value, error, "%s",
				                     cause.text);
			if (strstr(sweep->key, "file"))
				anchor_path(storage, value);
		}
		scenario->sweeps[scenario->sweep_count++] = *sweep;
	}
	return true;
}

/* Several values sweep the key, in place of the file's sweep of it. */
static bool assign(struct scenario *scenario, const char *assignment, struct error *error)
{
	struct scenario_storage *storage = scenario->storage;
	size_t length = strlen(assignment);
	char *rest = memcpy(arena_take(&storage->arena, length + 1), assignment, length);
	struct scenario_sweep sweep = {.key = strsep(&rest, "=")};

	if (!rest)
		return fail(error, "'%s' has no value; write KEY=VALUE, as in cache.objects=100",
		            assignment);
	sweep.values.items = arena_take(&storage->arena, length * sizeof(char *));
	while (rest)
		sweep.values.items[sweep.values.count++] = strsep(&rest, ",");

	size_t at = find_sweep(scenario, sweep.key);
	double number;

	if (at == scenario->sweep_count && sweep.values.count == 1) {
		for (size_t i = 0; i < scenario->policy_count; i++)
			if (!setup_set(&storage->policies[i].setup, sweep.key,
			               sweep.values.items[0], &number, error))
				return false;
		return true;
	}
	if (at == SWEEPS_MAX)
		return fail(error, "at most %d keys can be swept at once", SWEEPS_MAX);
	scenario->sweeps[at] = sweep;
	scenario->sweep_count = GREATER(scenario->sweep_count, at + 1);
	return true;
}

static bool read_weights(struct sim_arena *arena, struct traffic_setup *traffic,
                         struct error *error)
{
	size_t length = strlen(traffic->weights);
	char *rest = memcpy(arena_take(arena, length + 1), traffic->weights, length);
	double *weights = arena_take(arena, (length + 1) * sizeof(*weights));

	traffic->spec.weights = weights;
	traffic->spec.objects = 0;
	while (rest)
		if (!parse_real(strsep(&rest, ":"), &weights[traffic->spec.objects++], error))
			return fail_within(error, "workload.weights (write them as 10:90)");
	return true;
}

static bool same_text(const char *a, const char *b)
{
	return a && b ? strcmp(a, b) == 0 : a == b;
}

static bool read_log(struct scenario_storage *storage, struct traffic_setup *traffic,
                     struct error *error)
{
	struct request_log *log = storage->logs;
	const struct request_log *end = log + storage->log_count;

	while (log < end && !(same_text(log->path, traffic->file) &&
	                      same_text(log->id_column, traffic->format.id_column)))
		log++;
	if (log == storage->logs + LOGS_MAX)
		return fail(error, "a scenario can use at most %d request logs", LOGS_MAX);
	if (log == end) {
		struct trace *trace = trace_read(traffic->file, &traffic->format, error);

		if (!trace)
			return false;
		*log = (struct request_log){
			traffic->file, traffic->format.id_column,
			arena_take(&storage->arena, trace->request_count * sizeof(uint64_t)),
			trace->request_count};
		for (size_t i = 0; i < log->length; i++)
			log->objects[i] = trace->objects[i];
		trace_free(trace);
		storage->log_count++;
	}
	traffic->spec.log = log->objects;
	traffic->spec.log_length = log->length;
	return true;
}

static bool complete_traffic(struct scenario_storage *storage, struct traffic_setup *traffic,
                             double scale, struct error *error)
{
	uint32_t pattern = traffic->spec.pattern;

	if (pattern == PATTERN_WEIGHTS && traffic->weights &&
	    !read_weights(&storage->arena, traffic, error))
		return false;
	if (pattern == PATTERN_LOG && traffic->file && !read_log(storage, traffic, error))
		return false;
	if (traffic->file && pattern != PATTERN_LOG)
		return fail(error, "workload.file is read only with `pattern: log`; set that too");
	if (traffic->weights && pattern != PATTERN_WEIGHTS)
		return fail(error, "workload.weights needs `pattern: weights`; set that too");
	if (traffic->requests == 0 && traffic->spec.log_length > traffic->warmup)
		traffic->requests = traffic->spec.log_length - traffic->warmup;
	else if (traffic->requests == 0)
		traffic->requests = DEFAULT_REQUESTS;
	if (scale > 0) {
		traffic->requests = (uint64_t)ceil((double)traffic->requests * scale);
		traffic->warmup = (uint64_t)((double)traffic->warmup * scale);
	}
	return true;
}

static bool make_trial(struct scenario *scenario, size_t index, double scale, struct error *error)
{
	struct scenario_storage *storage = scenario->storage;
	const struct scenario_policy *policy = &storage->policies[index % scenario->policy_count];
	struct scenario_trial *trial = &scenario->trials[index];
	size_t point = index / scenario->policy_count;

	trial->policy = policy->name;
	trial->setup = policy->setup;
	for (size_t i = scenario->sweep_count; i-- > 0;) {
		const struct scenario_sweep *sweep = &scenario->sweeps[i];

		trial->values[i] = sweep->values.items[point % sweep->values.count];
		point /= sweep->values.count;
		if (!setup_set(&trial->setup, sweep->key, trial->values[i], &trial->numbers[i],
		               error))
			return false;
	}
	if (complete_traffic(storage, &trial->setup.traffic, scale, error) &&
	    setup_check(&trial->setup, error))
		return true;
	if (storage->file.policies.count)
		fail_within(error, "policy %s", policy->name);
	return fail_within(error, "%s", storage->path);
}

static bool check_network(struct scenario_storage *storage, struct error *error)
{
	struct setup *setup = &storage->file.setup;
	bool has_topology = document_line(storage->document, &setup->topology.kind) != 0;

	if (has_topology == (setup->mobility.clusters != 0))
		return fail(error,
		            "%s: describe the network with either `topology:` or `mobility:`, "
		            "as in `topology: {kind: tree, degree: 2, depth: 3}`",
		            storage->path);
	if (setup->readers.count && (document_line(storage->document, &setup->traffic) ||
	                             document_line(storage->document, &setup->consumer) ||
	                             document_line(storage->document, &setup->consumers)))
		return fail(error,
		            "%s: `readers` takes the place of `workload`, `consumer` and "
		            "`consumers`; remove those, or the readers",
		            storage->path);
	return !has_topology ||
	       topology_spec_check_keys(&setup->topology, storage->document, error);
}

static bool expand(struct scenario *scenario, const struct overrides *overrides,
                   struct error *error)
{
	if (!check_network(scenario->storage, error) ||
	    !gather_policies(scenario, overrides, error) || !gather_sweeps(scenario, error))
		return false;
	for (size_t i = 0; i < overrides->assignment_count; i++)
		if (!assign(scenario, overrides->assignments[i], error))
			return false;

	size_t count = scenario->policy_count;

	for (size_t i = 0; i < scenario->sweep_count && count <= TRIALS_MAX; i++)
		count *= scenario->sweeps[i].values.count;
	if (count > TRIALS_MAX)
		return fail(error, "the policies and sweeps make over %d combinations; use fewer",
		            TRIALS_MAX);
	scenario->trial_count = count;
	scenario->trials =
		arena_take(&scenario->storage->arena, count * sizeof(struct scenario_trial));
	for (size_t i = 0; i < count; i++)
		if (!make_trial(scenario, i, overrides->scale, error))
			return false;
	return true;
}

struct scenario *scenario_load(const char *path, const struct overrides *overrides,
                               struct error *error)
{
	struct sim_arena arena = {0};
	struct scenario *scenario = arena_take(&arena, sizeof(*scenario));
	struct scenario_storage *storage = arena_take(&arena, sizeof(*storage));
	struct scenario_file *file = &storage->file;
	const char *slash = strrchr(path, '/');

	scenario->storage = storage;
	storage->arena = arena;
	storage->path = path;
	*file = (struct scenario_file){.title = slash ? slash + 1 : path, .seed = 1, .repeats = 3};
	setup_defaults(&file->setup);
	storage->document = document_read(path, file_fields, file, error);
	if (!storage->document || !expand(scenario, overrides, error)) {
		scenario_free(scenario);
		return NULL;
	}
	scenario->title = file->title;
	scenario->description = file->description;
	scenario->seed = file->seed;
	scenario->repeats = file->repeats;
	return scenario;
}

void scenario_free(struct scenario *scenario)
{
	if (!scenario)
		return;

	struct sim_arena arena = scenario->storage->arena;

	document_free(scenario->storage->document);
	arena_free(&arena);
}
