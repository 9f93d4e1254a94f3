#include "daemon/policy.h"

#include "api/page.h"
#include "common/clock.h"
#include "daemon/faces.h"
#include "daemon/memory.h"
#include "forward/face.h"

struct policy {
	struct policy_params params;
	struct estimator *estimator;
	struct face_counters *faces; /* room for every face slot */
	uint64_t *capacities;
};

void policy_start(struct daemon *daemon, bool resume)
{
	const struct config *config = daemon->config;
	struct policy *policy = allocate_zeroed(sizeof(*policy));
	uint64_t seen = 0;

	if (!resume || !page_read_params(daemon->page, &seen, &policy->params))
		policy->params = config->cache.params;
	policy->estimator = must_have(estimator_create(
		&(struct estimator_settings){.lac_window = config->cache.lac_window}));
	policy->faces =
		must_have(aligned_alloc(CACHE_LINE, config->limits.faces * sizeof(*policy->faces)));
	policy->capacities = allocate_zeroed(config->limits.faces * sizeof(*policy->capacities));
	daemon->policy = policy;
	policy_update(daemon, clock_now());
}

void policy_stop(struct daemon *daemon)
{
	struct policy *policy = daemon->policy;

	if (!policy)
		return;
	estimator_destroy(policy->estimator);
	free(policy->faces);
	free(policy->capacities);
	free(policy);
	daemon->policy = NULL;
}

void policy_update(struct daemon *daemon, uint64_t now)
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
	policy_push(daemon);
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
