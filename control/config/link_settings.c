#include "config/link_settings.h"

#include "common/endpoint.h"
#include "config/values.h"
#include "io/net/address.h"

enum { INTERFACE_PATTERNS_MAX = 32 };

#define ON_DEMAND(member) offsetof(struct on_demand_config, member)
const struct field on_demand_fields[] = {
	{"mtu", FIELD_COUNT32, ON_DEMAND(mtu), .min = FACE_MTU_MIN, .max = UINT16_MAX},
	{"reliability", FIELD_FLAG, ON_DEMAND(reliability)},
	{"congestion_marking", FIELD_FLAG, ON_DEMAND(congestion_marking)},
	{0},
};
const struct on_demand_config on_demand_defaults = {.congestion_marking = true};

/* AF_UNSPEC unless it is a UDP multicast group. */
static int family_of_group(const char *text)
{
	struct endpoint group;
	struct ip_address ip;
	struct error ignored;

	if (!endpoint_parse(text, &group, &ignored) || group.kind != ENDPOINT_UDP ||
	    !ip_parse(group.location, &ip, &ignored) || !ip_is_multicast(&ip))
		return AF_UNSPEC;

	int family = ip_is_v4(&ip) ? AF_INET : AF_INET6;

	return group.family == AF_UNSPEC || group.family == family ? family : AF_UNSPEC;
}

int multicast_family(const struct multicast_config *item)
{
	return family_of_group(item->group);
}

static bool check_group(const char *text, void *member, struct error *error)
{
	return check_remote(text, member, error) &&
	       (family_of_group(text) != AF_UNSPEC || fail(error,
	                                                   "'%.100s' is not a UDP multicast group; "
	                                                   "NFD's are udp://224.0.23.170:56363 and "
	                                                   "udp://[ff02::1234]:56363",
	                                                   text));
}

/* No interface's name has a slash, so such a rule must be a subnet. */
static bool check_interface_rule(const char *text, void *member, struct error *error)
{
	return !strchr(text, '/') || check_address(text, member, error);
}

#define MULTICAST(member) offsetof(struct multicast_config, member)
const struct field multicast_fields[] = {
	{"name", FIELD_TEXT, MULTICAST(name), .required = true, .parse = check_label},
	{"group", FIELD_TEXT, MULTICAST(group), .parse = check_group},
	{"interfaces", FIELD_LIST, MULTICAST(interfaces), .max = INTERFACE_PATTERNS_MAX,
         VALUES(char *, FIELD_TEXT, .parse = check_interface_rule)},
	{"except", FIELD_LIST, MULTICAST(except), .max = INTERFACE_PATTERNS_MAX,
         VALUES(char *, FIELD_TEXT, .parse = check_interface_rule)},
	{"ad_hoc", FIELD_FLAG, MULTICAST(ad_hoc)},
	{0},
};
const struct multicast_config multicast_defaults = {.group = "udp://224.0.23.170:56363"};
