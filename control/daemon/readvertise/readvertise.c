#include "daemon/readvertise/readvertise.h"

#include <unistd.h>

#include "common/log.h"
#include "daemon/readvertise/gateway.h"
#include "daemon/readvertise/nlsr.h"
#include "io/privileges.h"
#include "support/memory.h"

struct readvertise {
	struct nlsr *nlsr;
	struct gateway *gateway;
	struct advertiser *advertisers[2];
};

static void on_route_change(void *context, struct span prefix, const struct route *route)
{
	struct readvertise *readvertise = context;

	nlsr_notice_route(readvertise->nlsr, prefix, route);
	gateway_notice_route(readvertise->gateway, prefix, route);
}

enum status readvertise_load_key(const struct config *config, struct signing_key **key,
                                 struct error *error)
{
	const struct gateway_config *gateway = &config->readvertise.gateway;

	*key = gateway->key ? signing_key_load(gateway->key, gateway->passphrase_file, error)
	                    : NULL;
	if (*key && !signing_key_is_current(*key, gateway->key, error))
		log_warning("readvertise.gateway: %s", error->text);
	if (*key || !gateway->key)
		return STATUS_OK;
	fail_within(error, "readvertise.gateway");
	return STATUS_MALFORMED;
}

uint64_t readvertise_privileges(const struct config *config)
{
	return privileges_for_file(config->readvertise.gateway.key, R_OK) |
	       privileges_for_file(config->readvertise.gateway.passphrase_file, R_OK);
}

enum status readvertise_start(struct daemon *daemon, bool is_restart, struct error *error)
{
	struct signing_key *key;
	enum status status = readvertise_load_key(daemon->config, &key, error);

	if (status != STATUS_OK && !is_restart)
		return status;
	/* A key that has gone bad since the start must not take the whole cache down. */
	if (status != STATUS_OK)
		log_error("%s; no prefix goes to the gateway until a reload", error->text);

	struct readvertise *readvertise = allocate_zeroed(sizeof(*readvertise));

	readvertise->advertisers[0] = advertiser_create(daemon, &nlsr_destination);
	readvertise->advertisers[1] = advertiser_create(daemon, &gateway_destination);
	readvertise->nlsr = nlsr_create(daemon, readvertise->advertisers[0]);
	readvertise->gateway = gateway_create(daemon, readvertise->advertisers[1]);
	daemon->readvertise = readvertise;
	rib_observe(daemon->rib, on_route_change, readvertise);
	readvertise_configure(daemon, key);
	signing_key_release(key);
	return STATUS_OK;
}

void readvertise_stop(struct daemon *daemon)
{
	struct readvertise *readvertise = daemon->readvertise;

	if (!readvertise)
		return;
	rib_observe(daemon->rib, NULL, NULL);
	nlsr_destroy(readvertise->nlsr);
	gateway_destroy(readvertise->gateway);
	for (size_t i = 0; i < COUNT_OF(readvertise->advertisers); i++)
		advertiser_destroy(readvertise->advertisers[i]);
	free(readvertise);
	daemon->readvertise = NULL;
}

void readvertise_configure(struct daemon *daemon, struct signing_key *key)
{
	if (!daemon->readvertise)
		return;
	nlsr_configure(daemon->readvertise->nlsr);
	gateway_configure(daemon->readvertise->gateway, key);
}

void readvertise_notice_face(struct daemon *daemon, enum face_event event, uint32_t face)
{
	if (daemon->readvertise)
		gateway_notice_face(daemon->readvertise->gateway, event, face);
}

void readvertise_hear(struct daemon *daemon, const struct lp_frame *frame)
{
	const struct readvertise *readvertise = daemon->readvertise;

	for (size_t i = 0; readvertise && i < COUNT_OF(readvertise->advertisers); i++)
		advertiser_hear(readvertise->advertisers[i], frame);
}

struct span readvertise_certificate_for(const struct daemon *daemon,
                                        const struct interest *interest)
{
	return daemon->readvertise ? gateway_certificate_for(daemon->readvertise->gateway, interest)
	                           : (struct span){0};
}

void readvertise_save(struct daemon *daemon)
{
	const struct readvertise *readvertise = daemon->readvertise;

	for (size_t i = 0; readvertise && i < COUNT_OF(readvertise->advertisers); i++)
		advertiser_save(readvertise->advertisers[i]);
}

void readvertise_restore(struct daemon *daemon, const json_t *record)
{
	const struct readvertise *readvertise = daemon->readvertise;

	for (size_t i = 0; readvertise && i < COUNT_OF(readvertise->advertisers); i++)
		advertiser_restore(readvertise->advertisers[i], record);
}

json_t *readvertise_describe(const struct daemon *daemon)
{
	const struct readvertise *readvertise = daemon->readvertise;

	if (!readvertise)
		return json_object();
	return json_pack("{so* so*}", nlsr_destination.name, nlsr_describe(readvertise->nlsr),
	                 gateway_destination.name, gateway_describe(readvertise->gateway));
}
