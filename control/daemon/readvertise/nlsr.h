/* Tells a local NLSR of each prefix that has a route of origin client, so that it advertises it. */
#pragma once

#include "daemon/readvertise/advertiser.h"
#include "daemon/rib.h"

extern const struct destination nlsr_destination;

struct nlsr *nlsr_create(struct daemon *daemon, struct advertiser *advertiser);
void nlsr_destroy(struct nlsr *nlsr);
/* Takes up the daemon's configuration. */
void nlsr_configure(struct nlsr *nlsr);
/* The RIB has gained, changed or lost this route. */
void nlsr_notice_route(struct nlsr *nlsr, struct span prefix, const struct route *route);
/* NULL when it is off and has nothing left to withdraw. */
json_t *nlsr_describe(const struct nlsr *nlsr);
