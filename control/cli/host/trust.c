/* The certificates that `trust` lists. */
#include "cli/host/inspection.h"
#include "common/clock.h"
#include "security/trust_store.h"

static void note_complaint(void *inspection, bool is_fatal, const char *text)
{
	find(inspection, is_fatal ? LEVEL_PROBLEM : LEVEL_WARNING, "%s", text);
}

void inspect_trust(struct inspection *inspection)
{
	const struct trust_config *config = &inspection->config->trust;
	size_t findings_before = json_array_size(inspection->findings);

	inspection->subject = "trust";

	struct trust_store *store =
		trust_store_load(config, unix_seconds(), note_complaint, inspection);

	if (config->rules.count > 0 && config->anchors.count == 0)
		find(inspection, LEVEL_WARNING,
		     "trust.rules have no effect without trust.anchors; add an anchor");
	if (json_array_size(inspection->findings) == findings_before &&
	    config->anchors.count + config->operators.count > 0)
		find(inspection, LEVEL_OK,
		     "every certificate is valid (anchors: %zu, operators: %zu)",
		     trust_store_anchor_count(store), config->operators.count);
	trust_store_free(store);
}
