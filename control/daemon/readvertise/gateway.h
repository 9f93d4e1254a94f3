/*
 * Prefix propagation. While an application here has a route under the key's identity, that identity
 * is registered at the gateway, which is whoever the route for /localhop/nfd leads to.
 */
#pragma once

#include "daemon/faces.h"
#include "daemon/readvertise/advertiser.h"
#include "daemon/rib.h"

extern const struct destination gateway_destination;

struct gateway *gateway_create(struct daemon *daemon, struct advertiser *advertiser);
void gateway_destroy(struct gateway *gateway);
/* Takes up the daemon's configuration, and holds the key. NULL turns propagation off. */
void gateway_configure(struct gateway *gateway, struct signing_key *key);
/* The RIB has gained, changed or lost this route. */
void gateway_notice_route(struct gateway *gateway, struct span prefix, const struct route *route);
void gateway_notice_face(struct gateway *gateway, enum face_event event, uint32_t face);
/* The key's certificate if it answers this Interest, and otherwise nothing. */
struct span gateway_certificate_for(const struct gateway *gateway, const struct interest *interest);
/* NULL when it is off and has nothing left to withdraw. */
json_t *gateway_describe(const struct gateway *gateway);
