/* The keys for faces that the file does not list one by one. */
#pragma once

#include "config/schema.h"

struct on_demand_config {
	uint32_t mtu; /* of UDP faces; 0: the transport's own */
	bool reliability, congestion_marking;
};

/* One UDP multicast face on each interface that matches. */
struct multicast_config {
	const char *name, *group;
	text_list interfaces; /* empty: all */
	text_list except;
	bool ad_hoc;
};

enum { MULTICAST_GROUPS_MAX = 8 };

extern const struct field on_demand_fields[], multicast_fields[];
extern const struct on_demand_config on_demand_defaults;
extern const struct multicast_config multicast_defaults;

/* AF_INET or AF_INET6. */
int multicast_family(const struct multicast_config *item);
