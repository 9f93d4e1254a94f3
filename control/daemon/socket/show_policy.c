/* The values that the workers obey, each with the measurement behind it. */
#include "daemon/faces.h"
#include "daemon/policy.h"
#include "daemon/socket/operations.h"

static json_t *describe_lac(const struct daemon *daemon)
{
	const struct policy_params *params = policy_params(daemon);
	const struct lac_estimate *estimate = estimator_lac(policy_estimator(daemon));
	uint64_t window = daemon->config->cache.lac_window;
	json_t *lac = json_pack("{ss ss sf sf sf}", "basis", lac_basis_names[estimate->basis],
	                        "mean", window ? "window" : "all-time", "beta", params->lac_beta,
	                        "gamma", params->lac_gamma, "scale", params->lac_scale);

	set_number(lac, "reference_ns", params->lac_reference);
	set_number(lac, "window_ns", window);
	set_number(lac, "admitted_samples", estimate->admitted.samples);
	set_number(lac, "admitted_latency_ns", estimate->admitted.mean);
	set_number(lac, "fetched_samples", estimate->fetched.samples);
	set_number(lac, "fetched_latency_ns", estimate->fetched.mean);
	return lac;
}

/* Only faces that have answered an Interest have anything to show. */
static json_t *describe_upstreams(const struct daemon *daemon, const json_t *faces)
{
	json_t *upstreams = json_array();
	json_t *face;
	size_t index;

	json_array_foreach(faces, index, face) {
		const struct face_estimate *estimate =
			estimator_face(policy_estimator(daemon), (uint32_t)get_number(face, "id"));

		if (!estimate || estimate->rtt_samples == 0)
			continue;
		json_t *described = describe_face(face);
		json_t *item = json_object();

		copy_members(item, described, (const char *const[]){"id", "name", "remote", NULL});
		set_number(item, "rtt_ns", estimate->rtt);
		set_number(item, "rtt_samples", estimate->rtt_samples);
		json_array_append_new(upstreams, item);
		json_decref(described);
	}
	return upstreams;
}

enum status show_policy(struct request *request)
{
	const struct policy_params *params = policy_params(request->daemon);
	json_t *result = request->result;
	json_t *faces;
	enum status status = faces_list(request->daemon, &faces, &request->error);

	set_text(result, "admission", admission_names[params->admission]);
	set_text(result, "eviction", eviction_names[params->eviction]);
	set_flag(result, "admit_while_room", params->admit_while_room);
	json_object_set_new(result, "probability", json_real(params->probability));
	set_flag(result, "store_admits", params->store_admits);
	set_flag(result, "store_serves", params->store_serves);
	if (params->entry_limit != UINT64_MAX)
		set_number(result, "entry_limit", params->entry_limit);
	set_number(result, "prefetch_window", params->prefetch_window);
	set_number(result, "interval_ns", ESTIMATOR_INTERVAL);
	json_object_set_new(result, "lac", describe_lac(request->daemon));
	json_object_set_new(result, "faces", describe_upstreams(request->daemon, faces));
	json_decref(faces);
	return status;
}
