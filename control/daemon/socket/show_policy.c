/* The values that the workers obey, each with the measurement behind it. */
#include "api/page.h"
#include "daemon/face_health.h"
#include "daemon/faces.h"
#include "daemon/link.h"
#include "daemon/policy.h"
#include "daemon/socket/operations.h"
#include "forward/face.h"

static json_t *describe_lac(const struct daemon *daemon)
{
	const struct policy_params *params = policy_params(daemon);
	const struct lac_estimate *estimate = estimator_lac(policy_estimator(daemon));
	uint64_t window = policy_lac_window(daemon);
	bool is_pinned = has_member(policy_changes(daemon, FACE_NONE), "cache.lac.reference");
	json_t *lac = json_pack("{ss ss sf sf sf}", "basis",
	                        is_pinned ? "pinned" : lac_basis_names[estimate->basis], "mean",
	                        window ? "window" : "all-time", "beta", params->lac_beta, "gamma",
	                        params->lac_gamma, "scale", params->lac_scale);

	set_number(lac, "reference_ns", params->lac_reference);
	set_number(lac, "window_ns", window);
	set_number(lac, "admitted_samples", estimate->admitted.samples);
	set_number(lac, "admitted_latency_ns", estimate->admitted.mean);
	set_number(lac, "fetched_samples", estimate->fetched.samples);
	set_number(lac, "fetched_latency_ns", estimate->fetched.mean);
	return lac;
}

static void set_real(json_t *object, const char *key, double value)
{
	json_object_set_new(object, key, json_real(value));
}

/* Three decimals are more than a measurement is worth. */
static void set_measured(json_t *object, const char *key, double value)
{
	set_real(object, key, (double)(uint64_t)(value * 1000 + 0.5) / 1000);
}

static void add_estimate(json_t *item, const struct face_estimate *estimate)
{
	set_number(item, "rtt_ns", estimate->rtt);
	set_number(item, "rtt_samples", estimate->rtt_samples);
	set_number(item, "min_rtt_ns", estimate->min_rtt);
	set_number(item, "queue_delay_ns", estimate->queue_delay);
	set_number(item, "delivery_rate_bps", (uint64_t)estimate->delivery_rate);
	set_measured(item, "loss_rate", estimate->loss_rate);
	set_measured(item, "nack_rate", estimate->nack_rate);
	set_measured(item, "mark_rate", estimate->mark_rate);
	set_measured(item, "flows", estimate->flows);
	set_measured(item, "congestion", estimate->level);
	set_flag(item, "congested", estimate->congested);
	set_text(item, "phase", phase_names[estimate->phase]);
	if (estimate->capacity_basis == CAPACITY_UNKNOWN)
		return;
	set_number(item, "capacity_bps", (uint64_t)estimate->capacity);
	set_text(item, "capacity_basis",
	         estimate->capacity_basis == CAPACITY_CONFIGURED ? "configured" : "measured");
}

static void add_params(json_t *item, struct face_params params, uint32_t pit_entries)
{
	if (params.fair_share)
		set_number(item, "fair_share_bps", params.fair_share * UINT64_C(1000));
	if (params.pacing_rate) {
		set_number(item, "pacing_rate_bps", params.pacing_rate * 8);
		set_number(item, "flight_limit_bytes", params.flight_limit);
	}
	set_number(item, "prefetch_window", params.prefetch_window);
	/* Prefetches never take more than half of the PIT. */
	set_number(item, "prefetch_budget", LESSER(params.prefetch_budget, pit_entries / 2));
}

/* Most faces are consumers', which have nothing to show. */
static bool has_news(const struct face_estimate *estimate)
{
	return estimate->rtt_samples > 0 || estimate->fair_share > 0 || estimate->loss_rate > 0 ||
	       estimate->nack_rate > 0;
}

static json_t *describe_faces(const struct daemon *daemon, const json_t *faces)
{
	json_t *items = json_array();
	json_t *face;
	size_t index;

	json_array_foreach(faces, index, face) {
		uint32_t id = (uint32_t)get_number(face, "id");
		const struct face_estimate *estimate = estimator_face(policy_estimator(daemon), id);
		json_t *pinned = policy_changes(daemon, id);
		bool is_silent = face_is_silent(daemon, face);

		if (!pinned && !is_silent && !(estimate && has_news(estimate)))
			continue;
		json_t *described = describe_face(face);
		json_t *item = json_object();

		copy_members(item, described,
		             (const char *const[]){"id", "name", "remote", "pid", "process", NULL});
		add_estimate(item, estimate ? estimate : &(struct face_estimate){0});
		add_params(item, policy_of_face(daemon, id), daemon->config->limits.pit_entries);
		set_flag(item, "up", get_flag(face, "up"));
		set_flag(item, "silent", is_silent);
		if (pinned)
			json_object_set(item, "pinned", pinned);
		json_array_append_new(items, item);
		json_decref(described);
	}
	return items;
}

static void add_caching(json_t *result, const struct daemon *daemon)
{
	const struct policy_params *params = policy_params(daemon);
	struct forwarder_counters counters;

	set_text(result, "admission", admission_names[params->admission]);
	set_text(result, "eviction", eviction_names[params->eviction]);
	set_flag(result, "admit_while_room", params->admit_while_room);
	set_real(result, "probability", params->probability);
	set_flag(result, "store_admits", params->store_admits);
	set_flag(result, "store_serves", params->store_serves);
	set_text(result, "unsolicited", unsolicited_names[params->unsolicited]);
	if (params->entry_limit != UINT64_MAX)
		set_number(result, "entry_limit", params->entry_limit);
	set_real(result, "ageing", params->ageing);
	set_number(result, "ageing_floor", params->ageing_floor);
	page_sum_forwarders(daemon->page, &counters);
	if (params->eviction == EVICTION_AUTO)
		set_number(result, "count_half_life", counters.cache.count_half_life);
	set_number(result, "centrality", params->centrality);
	json_object_set_new(result, "lac", describe_lac(daemon));
}

static void add_fetching(json_t *result, const struct policy_params *params)
{
	set_number(result, "default_hop_limit", params->default_hop_limit);
	set_number(result, "prefetch_window", params->prefetch_window);
	set_flag(result, "prefetch_adapts", params->prefetch_adapts);
	set_real(result, "probation_share", params->probation_share);
	set_number(result, "probation_time_ns", params->probation_time);
	json_object_set_new(result, "search",
	                    json_pack("{ss si sI}", "mode", search_names[params->search], "scope",
	                              (int)params->search_scope, "wait_ns",
	                              (json_int_t)params->search_wait));
}

enum status show_policy(struct socket_request *request)
{
	struct daemon *daemon = request->daemon;
	json_t *result = request->result;
	json_t *faces, *limits = NULL;
	enum status status = faces_list(daemon, &faces, &request->error);

	if (status == STATUS_OK)
		status = link_call(daemon->link, "limit_list", json_object(), &limits,
		                   &request->error);
	add_caching(result, daemon);
	add_fetching(result, policy_params(daemon));
	set_number(result, "interval_ns", daemon->config->estimate_interval);
	json_object_set(result, "changed", policy_changes(daemon, FACE_NONE));
	json_object_set(result, "interest_limits", json_object_get(limits, "limits"));
	json_object_set_new(result, "faces", describe_faces(daemon, faces));
	json_decref(faces);
	json_decref(limits);
	return status;
}
