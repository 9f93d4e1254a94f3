#include "config/link_settings.h"

#include "config/values.h"

enum { INTERFACE_PATTERNS_MAX = 32 };

#define ON_DEMAND(member) offsetof(struct on_demand_config, member)
const struct field on_demand_fields[] = {
	{"mtu", FIELD_COUNT32, ON_DEMAND(mtu), .min = FACE_MTU_MIN, .max = UINT16_MAX},
	{"reliability", FIELD_FLAG, ON_DEMAND(reliability)},
	{"congestion_marking", FIELD_FLAG, ON_DEMAND(congestion_marking)},
	{0},
};
const struct on_demand_config on_demand_defaults = {.congestion_marking = true};

#define MULTICAST(member) offsetof(struct multicast_config, member)
const struct field multicast_fields[] = {
	{"name", FIELD_TEXT, MULTICAST(name), .required = true, .parse = check_label},
	{"group", FIELD_TEXT, MULTICAST(group), .parse = check_remote},
	{"interfaces", FIELD_LIST, MULTICAST(interfaces), .max = INTERFACE_PATTERNS_MAX,
         VALUES(char *, FIELD_TEXT)},
	{"except", FIELD_LIST, MULTICAST(except), .max = INTERFACE_PATTERNS_MAX,
         VALUES(char *, FIELD_TEXT)},
	{"ad_hoc", FIELD_FLAG, MULTICAST(ad_hoc)},
	{0},
};
const struct multicast_config multicast_defaults = {.group = "udp://224.0.23.170:56363"};
