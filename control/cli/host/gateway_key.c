/* The key that `readvertise.gateway` signs with. */
#include "cli/host/inspection.h"
#include "common/clock.h"
#include "security/signing_key.h"

enum { SECONDS_PER_DAY = 24 * 60 * 60, WARNING_DAYS = 14 };

void inspect_gateway_key(struct inspection *inspection)
{
	const struct gateway_config *config = &inspection->config->readvertise.gateway;
	struct error error;

	if (!config->key)
		return;
	inspection->subject = "gateway key";

	struct signing_key *key = signing_key_load(config->key, config->passphrase_file, &error);

	if (!key) {
		find(inspection, LEVEL_PROBLEM, "%s", error.text);
		return;
	}
	struct name_text identity = name_text(key->certificate->key.identity);
	int64_t seconds_left = key->certificate->signature.validity.not_after - unix_seconds();

	if (!signing_key_is_current(key, config->key, &error))
		find(inspection, LEVEL_WARNING, "%s", error.text);
	else if (seconds_left < (int64_t)WARNING_DAYS * SECONDS_PER_DAY)
		find(inspection, LEVEL_WARNING,
		     "the certificate of %s expires within %d days; have a new one issued, export "
		     "the key again and reload",
		     identity.text, WARNING_DAYS);
	else
		find(inspection, LEVEL_OK, "prefixes under %s go to the gateway", identity.text);
	signing_key_release(key);
}
