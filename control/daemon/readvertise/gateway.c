#include "daemon/readvertise/gateway.h"

#include "daemon/routes.h"
#include "daemon/state.h"
#include "forward/face.h"
#include "support/memory.h"

/*
 * A host that is switched off withdraws nothing, so its route expires at the gateway: after two
 * refresh intervals and this, which leaves time to retry a refresh that was lost.
 */
#define EXPIRY_MARGIN (60 * SECOND)

const struct destination gateway_destination = {
	.name = "gateway",
	.title = "the gateway",
	.scope = NAME_LITERAL("\10\10localhop\10\3nfd"),
	.advice = "check that it takes remote registrations, and trusts this key for this prefix",
};

/* A bare next hop inherits none from the application's prefix above it, and this one loses to any
 * application that registers the key's name to serve the certificate itself. */
static const struct route certificate_route = {
	.face = FACE_MANAGEMENT, .cost = UINT32_MAX, .origin = ORIGIN_FIB, .expires = NEVER};

struct gateway {
	struct daemon *daemon;
	struct advertiser *advertiser;
	struct event *review;
	struct signing_key *key; /* NULL when it is off */
	uint32_t last_unknown_face; /* the highest whose route came before the news of the face */
	bool is_reconfigured; /* since the last review */
	struct name_buffer routed_key_name; /* the prefix of certificate_route; empty for none */
};

static const json_t *face_of(const struct gateway *gateway, const struct route *route)
{
	const struct face_record *record = faces_record(gateway->daemon, route->face);

	return record && route->face >= FACE_FIRST ? record->face : NULL;
}

/*
 * An application is a process on this machine that opened the face itself. A local face that the
 * operator made does not count, since it may be a tunnel.
 */
static bool is_application(const json_t *face)
{
	return get_flag(face, "is_local") &&
	       strcmp(get_text(face, "persistency"), "on-demand") == 0;
}

/* An application is never the gateway, since it could replay the signed commands as its own. */
static const struct route *cheapest_uplink(const struct gateway *gateway, struct span prefix)
{
	const struct rib_entry *entry = rib_find(gateway->daemon->rib, prefix);
	const struct route *best = NULL;

	if (!entry)
		return NULL;
	RIB_FOREACH_ROUTE(route, entry) {
		const json_t *face = face_of(gateway, route);

		if (get_flag(face, "up") && !is_application(face) &&
		    (!best || route->cost < best->cost))
			best = route;
	}
	return best;
}

/* As in NFD, a route for /localhop or a default route will also do. */
static uint32_t find_gateway(const struct gateway *gateway)
{
	struct span scope = gateway_destination.scope;
	uint16_t ends[3];

	for (int depth = (int)name_prefix_lengths(scope, ends, 2); depth >= 0; depth--) {
		const struct route *route =
			cheapest_uplink(gateway, (struct span){scope.bytes, ends[depth]});

		if (route)
			return route->face;
	}
	return FACE_NONE;
}

static bool leads_to_producer(void *context, struct span prefix, const struct route *route)
{
	const json_t *face = face_of(context, route);

	return face && !name_is_scoped(prefix) &&
	       (is_application(face) || route->origin == ORIGIN_CLIENT);
}

static bool is_propagated(void *context, struct span prefix)
{
	struct gateway *gateway = context;

	return gateway->key && span_equal(prefix, gateway->key->certificate->key.identity) &&
	       rib_has_route_under(gateway->daemon->rib, prefix, leads_to_producer, gateway);
}

static void remember_routed_key_name(struct gateway *gateway, struct span name)
{
	struct name_buffer *routed = &gateway->routed_key_name;

	if (name.length > 0)
		memmove(routed->bytes, name.bytes, name.length);
	routed->name = (struct span){routed->bytes, name.length};
}

/* The gateway asks for the certificate over the face that the command came by. */
static void route_certificate(struct gateway *gateway)
{
	struct daemon *daemon = gateway->daemon;
	struct span routed = gateway->routed_key_name.name;
	struct span wanted = gateway->key ? gateway->key->certificate->key.whole : (struct span){0};
	struct error error;

	if (span_equal(routed, wanted))
		return;
	if (routed.length > 0)
		route_stage_removal(daemon, routed, &certificate_route);
	if (wanted.length > 0) {
		state_note_route(daemon, wanted, &certificate_route);
		rib_add(daemon->rib, wanted, &certificate_route);
	}
	remember_routed_key_name(gateway, wanted);
	if (routes_flush(daemon, &error) != STATUS_OK)
		log_warning("the gateway cannot fetch the key's certificate yet: %s", error.text);
}

static void on_review(evutil_socket_t socket UNUSED, short what UNUSED, void *context)
{
	struct gateway *gateway = context;
	struct advertiser *advertiser = gateway->advertiser;
	const struct signing_key *key = gateway->key;

	route_certificate(gateway);

	uint32_t face = find_gateway(gateway);

	if (face != advertiser_face(advertiser))
		advertiser_take_leave(advertiser);
	advertiser_set_face(advertiser, face);
	advertiser_keep_only(advertiser, is_propagated, gateway);
	if (key && is_propagated(gateway, key->certificate->key.identity))
		advertiser_announce(advertiser, key->certificate->key.identity);
	if (gateway->is_reconfigured)
		advertiser_resend(advertiser);
	gateway->is_reconfigured = false;
}

struct gateway *gateway_create(struct daemon *daemon, struct advertiser *advertiser)
{
	struct gateway *gateway = allocate_zeroed(sizeof(*gateway));

	gateway->daemon = daemon;
	gateway->advertiser = advertiser;
	gateway->review = must_have(evtimer_new(daemon->base, on_review, gateway));
	return gateway;
}

void gateway_destroy(struct gateway *gateway)
{
	event_free(gateway->review);
	signing_key_release(gateway->key);
	free(gateway);
}

void gateway_configure(struct gateway *gateway, struct signing_key *key)
{
	const struct gateway_config *config = &gateway->daemon->config->readvertise.gateway;
	const struct route_terms terms = {
		.has_cost = true,
		.cost = config->cost,
		.has_lifetime = config->refresh < NEVER / 4,
		.lifetime = 2 * config->refresh + EXPIRY_MARGIN,
	};

	signing_key_hold(key);
	signing_key_release(gateway->key);
	gateway->key = key;
	advertiser_configure(gateway->advertiser,
	                     (struct advertiser_settings){config->refresh, terms, key});
	gateway->is_reconfigured = true;
	timer_start(gateway->review, 0);
}

void gateway_notice_route(struct gateway *gateway, struct span prefix, const struct route *route)
{
	/* After a restart, the state file brings back the route of whichever key was in use. */
	if (route->face == FACE_MANAGEMENT && !name_is_scoped(prefix) &&
	    rib_find_route(gateway->daemon->rib, prefix, route->face, route->origin))
		remember_routed_key_name(gateway, prefix);
	if (!faces_record(gateway->daemon, route->face))
		gateway->last_unknown_face = GREATER(gateway->last_unknown_face, route->face);
	if (name_starts_with(gateway_destination.scope, prefix) ||
	    (gateway->key && name_starts_with(prefix, gateway->key->certificate->key.identity) &&
	     leads_to_producer(gateway, prefix, route)))
		timer_start(gateway->review, 0);
}

void gateway_notice_face(struct gateway *gateway, enum face_event event, uint32_t face)
{
	bool is_link_change = event == FACE_EVENT_UP || event == FACE_EVENT_DOWN;

	/*
	 * Forget the face now: it may be up again before the next review, and the gateway will then
	 * have lost our registrations.
	 */
	if (is_link_change && face == advertiser_face(gateway->advertiser))
		advertiser_set_face(gateway->advertiser, FACE_NONE);
	if (is_link_change || (event == FACE_EVENT_CREATED && face <= gateway->last_unknown_face))
		timer_start(gateway->review, 0);
}

struct span gateway_certificate_for(const struct gateway *gateway, const struct interest *interest)
{
	if (!gateway->key)
		return (struct span){0};

	const struct certificate *certificate = gateway->key->certificate;
	struct span asked = name_base(&interest->name);
	bool is_match = span_equal(asked, certificate->name) ||
	                (interest->can_be_prefix && name_starts_with(certificate->name, asked));

	return is_match ? (struct span){certificate->wire, certificate->wire_length}
	                : (struct span){0};
}

json_t *gateway_describe(const struct gateway *gateway)
{
	if (!gateway->daemon->config->readvertise.gateway.key &&
	    advertiser_is_empty(gateway->advertiser))
		return NULL;

	json_t *report = advertiser_describe(gateway->advertiser);

	if (gateway->key) {
		set_name(report, "identity", gateway->key->certificate->key.identity);
		set_name(report, "certificate", gateway->key->certificate->name);
	}
	return report;
}
