/*
 * daemon->policy_state is what must outlast this process:
 *     {changes: {KEY: TEXT}, pins: {FACE: {KEY: TEXT}}, min_rtts: {FACE: ns}}
 */
#include "daemon/policy.h"

#include "api/page.h"
#include "common/clock.h"
#include "daemon/faces.h"
#include "daemon/state.h"
#include "forward/face.h"
#include "support/memory.h"

enum { PINNED_FACES_MAX = POLICY_FACES_MAX / 2 };

struct policy {
	struct policy_params params;
	uint64_t lac_window;
	uint64_t pinned_reference; /* 0 for none */
	struct estimator *estimator;
	struct face_counters *faces; /* room for every face slot */
	uint64_t *capacities;
};

static json_t *part_of_state(const struct daemon *daemon, const char *part)
{
	if (!has_member(daemon->policy_state, part))
		json_object_set_new(daemon->policy_state, part, json_object());
	return json_object_get(daemon->policy_state, part);
}

static uint32_t face_of_key(const char *key)
{
	return (uint32_t)strtoul(key, NULL, 10);
}

static void parse_changes(json_t *changes, bool of_face, void *target)
{
	const char *name;
	json_t *text;

	json_object_foreach(changes, name, text) {
		struct policy_key key;
		struct error ignored; /* they were checked when they were set */

		if (json_is_string(text) && policy_key_find(name, of_face, &key, &ignored))
			policy_key_parse(&key, json_string_value(text), target, &ignored);
	}
}

/*
 * The configured settings with the changes of `brink policy set` applied. Policies that the file
 * leaves out are chosen again, since the default eviction and admission depend on each other.
 */
static struct cache_settings changed_settings(const struct daemon *daemon)
{
	const struct config *config = daemon->config;
	struct cache_settings settings = config->cache;
	struct cache_settings unchosen;

	cache_settings_defaults(&unchosen);
	if (!config->document || !document_line(config->document, &config->cache.params.admission))
		settings.params.admission = unchosen.params.admission;
	if (!config->document || !document_line(config->document, &config->cache.params.eviction))
		settings.params.eviction = unchosen.params.eviction;
	parse_changes(part_of_state(daemon, "changes"), false, &settings);
	cache_settings_finish(&settings);
	return settings;
}

/*
 * Loads the settings into the parameters, except for those that NFD's cs/config, the resolver and
 * the estimator set.
 */
static void take_settings(struct daemon *daemon, bool takes_entry_limit)
{
	struct policy *policy = daemon->policy;
	struct cache_settings settings = changed_settings(daemon);
	struct policy_params *params = &settings.params;

	policy->pinned_reference = params->lac_reference;
	policy->lac_window = settings.lac_window;
	if (!takes_entry_limit)
		params->entry_limit = policy->params.entry_limit;
	params->store_admits = policy->params.store_admits;
	params->store_serves = policy->params.store_serves;
	params->sibling_identity = policy->params.sibling_identity;
	params->lac_reference = policy->params.lac_reference;
	policy->params = *params;
	estimator_configure(policy->estimator, &(struct estimator_settings){settings.lac_window});
}

static struct face_params *row_of(struct policy_params *params, uint32_t face)
{
	for (uint32_t i = 0; i < params->face_count; i++)
		if (params->faces[i].face == face)
			return &params->faces[i];
	return NULL;
}

struct face_params policy_of_face(const struct daemon *daemon, uint32_t face)
{
	struct policy_params *params = &daemon->policy->params;
	const struct face_params *row = row_of(params, face);

	return row ? *row
	           : (struct face_params){face, params->prefetch_window, PREFETCH_BUDGET_NONE};
}

/*
 * Returns a free row of per-face parameters. If there is none, it reuses the last row whose face
 * has no pinned values.
 */
static struct face_params *make_row(const struct daemon *daemon)
{
	struct policy_params *params = &daemon->policy->params;
	uint32_t row = POLICY_FACES_MAX - 1;

	if (params->face_count < POLICY_FACES_MAX)
		return &params->faces[params->face_count++];
	while (row > 0 && policy_changes(daemon, params->faces[row].face))
		row--;
	return &params->faces[row];
}

static void pin_face(const struct daemon *daemon, uint32_t face, json_t *changes)
{
	struct face_params pinned = policy_of_face(daemon, face);
	struct face_params *row = row_of(&daemon->policy->params, face);
	struct face_pins pins = NO_FACE_PINS;

	parse_changes(changes, true, &pins);
	if (pins.fair_share)
		pinned.fair_share = (uint32_t)(pins.fair_share / 1000);
	if (pins.prefetch_budget != NOT_PINNED) {
		pinned.prefetch_budget = pins.prefetch_budget;
		pinned.prefetch_window =
			LESSER(daemon->policy->params.prefetch_window, pins.prefetch_budget);
	}
	if (pins.prefetch_window != NOT_PINNED)
		pinned.prefetch_window = pins.prefetch_window;
	*(row ? row : make_row(daemon)) = pinned;
}

static void forget_closed_faces(const struct daemon *daemon, json_t *by_face)
{
	const char *key;
	json_t *value;
	void *next;

	json_object_foreach_safe(by_face, next, key, value)
		if (!faces_record(daemon, face_of_key(key)))
			json_object_del(by_face, key);
}

static void pin_and_push(const struct daemon *daemon)
{
	struct policy *policy = daemon->policy;
	json_t *pins = part_of_state(daemon, "pins");
	const char *key;
	json_t *changes;

	if (policy->pinned_reference)
		policy->params.lac_reference = policy->pinned_reference;
	forget_closed_faces(daemon, pins);
	json_object_foreach(pins, key, changes)
		pin_face(daemon, face_of_key(key), changes);
	policy_push(daemon);
}

/*
 * Records the least RTT of each congested face in the state file. After a restart it could not be
 * measured again, since every sample would include the queue.
 */
static void remember_min_rtts(struct daemon *daemon, size_t face_count)
{
	const struct policy *policy = daemon->policy;
	json_t *min_rtts = part_of_state(daemon, "min_rtts");
	size_t count_before = json_object_size(min_rtts);
	bool has_changed = false;

	forget_closed_faces(daemon, min_rtts);
	for (size_t i = 0; i < face_count; i++) {
		const struct face_estimate *face =
			estimator_face(policy->estimator, (uint32_t)policy->faces[i].face);

		if (!face || face->min_rtt == 0)
			continue;
		struct face_id_text key = face_key(face->face);

		if (face->congested && !has_member(min_rtts, key.text) &&
		    json_object_size(min_rtts) < POLICY_FACES_MAX) {
			set_number(min_rtts, key.text, face->min_rtt);
			has_changed = true;
		} else if (!face->congested && count_before > 0) {
			has_changed |= json_object_del(min_rtts, key.text) == 0;
		}
	}
	if (has_changed)
		state_note_policy(daemon);
}

/* Returns the number of faces measured. */
static size_t estimate(struct daemon *daemon, uint64_t now)
{
	struct policy *policy = daemon->policy;
	struct forwarder_counters forwarder;
	struct measurements measurements = {
		.forwarder = &forwarder, .faces = policy->faces, .capacities = policy->capacities};
	size_t count;
	const struct face_record *records = faces_records(daemon, &count);

	page_sum_forwarders(daemon->page, &forwarder);
	for (size_t i = 0; i < count && measurements.face_count < daemon->config->limits.faces;
	     i++) {
		struct face_counters *face = &policy->faces[measurements.face_count];

		if (records[i].id == FACE_MANAGEMENT) /* its replies are no fetches */
			continue;
		page_sum_face(daemon->page, records[i].id, face);
		face->face = records[i].id;
		policy->capacities[measurements.face_count++] = records[i].capacity;
	}
	estimator_update(policy->estimator, &measurements, now, &policy->params);
	return measurements.face_count;
}

void policy_update(struct daemon *daemon, uint64_t now)
{
	size_t face_count = estimate(daemon, now);

	pin_and_push(daemon);
	remember_min_rtts(daemon, face_count);
}

void policy_start(struct daemon *daemon, bool resume)
{
	const struct config *config = daemon->config;
	struct policy *policy = daemon->policy = allocate_zeroed(sizeof(*policy));
	uint64_t seen = 0;
	const char *key;
	json_t *min_rtt;

	if (!resume || !json_is_object(daemon->policy_state)) {
		json_decref(daemon->policy_state);
		daemon->policy_state = must_have(json_object());
	}
	if (!resume || !page_read_params(daemon->page, &seen, &policy->params))
		policy->params = config->cache.params;
	policy->estimator = must_have(estimator_create(&(struct estimator_settings){0}));
	policy->faces =
		must_have(aligned_alloc(CACHE_LINE, config->limits.faces * sizeof(*policy->faces)));
	policy->capacities = allocate_zeroed(config->limits.faces * sizeof(*policy->capacities));
	take_settings(daemon, false);
	estimate(daemon, clock_now());
	json_object_foreach(part_of_state(daemon, "min_rtts"), key, min_rtt)
		estimator_recall_congestion(policy->estimator, face_of_key(key),
		                            (uint64_t)json_integer_value(min_rtt));
	estimator_write(policy->estimator, &policy->params);
	pin_and_push(daemon);
}

void policy_stop(struct daemon *daemon)
{
	struct policy *policy = daemon->policy;

	json_decref(daemon->policy_state);
	daemon->policy_state = NULL;
	if (!policy)
		return;
	estimator_destroy(policy->estimator);
	free(policy->faces);
	free(policy->capacities);
	free(policy);
	daemon->policy = NULL;
}

json_t *policy_changes(const struct daemon *daemon, uint32_t face)
{
	return face == FACE_NONE
	               ? part_of_state(daemon, "changes")
	               : json_object_get(part_of_state(daemon, "pins"), face_key(face).text);
}

static bool edit_changes(json_t *changes, json_t *values, bool of_face, bool *sets_entry_limit,
                         struct error *error)
{
	union {
		struct cache_settings settings;
		struct face_pins pins;
	} trial;
	const char *name;
	json_t *value;

	json_object_foreach(values, name, value) {
		struct policy_key key;

		if (!policy_key_find(name, of_face, &key, error))
			return false;
		*sets_entry_limit |= strcmp(key.name, "cache.max_entries") == 0;
		if (json_is_null(value))
			json_object_del(changes, key.name);
		else if (!json_is_string(value))
			return fail(error, "the value of %s must be a string or null", key.name);
		else if (policy_key_parse(&key, json_string_value(value), &trial, error))
			json_object_set(changes, key.name, value);
		else
			return false;
	}
	return true;
}

enum status policy_change(struct daemon *daemon, uint32_t face, json_t *values, struct error *error)
{
	json_t *pins = part_of_state(daemon, "pins");
	json_t *before = policy_changes(daemon, face);
	bool sets_entry_limit = false;

	if (!before && json_object_size(pins) >= PINNED_FACES_MAX)
		return REFUSE(STATUS_FULL, error,
		              "%d faces have pinned values, which is the most; unset some",
		              PINNED_FACES_MAX);
	json_t *changes = must_have(before ? json_copy(before) : json_object());

	if (!edit_changes(changes, values, face != FACE_NONE, &sets_entry_limit, error)) {
		json_decref(changes);
		return STATUS_MALFORMED;
	}
	if (face == FACE_NONE)
		json_object_set(daemon->policy_state, "changes", changes);
	else if (json_object_size(changes) > 0)
		json_object_set(pins, face_key(face).text, changes);
	else
		json_object_del(pins, face_key(face).text);
	json_decref(changes);
	state_note_policy(daemon);
	take_settings(daemon, sets_entry_limit);
	estimator_write(daemon->policy->estimator, &daemon->policy->params);
	pin_and_push(daemon);
	return STATUS_OK;
}

struct policy_params *policy_params(const struct daemon *daemon)
{
	return &daemon->policy->params;
}

void policy_push(const struct daemon *daemon)
{
	page_write_params(daemon->page, &daemon->policy->params);
}

const struct estimator *policy_estimator(const struct daemon *daemon)
{
	return daemon->policy->estimator;
}

uint64_t policy_lac_window(const struct daemon *daemon)
{
	return daemon->policy->lac_window;
}
