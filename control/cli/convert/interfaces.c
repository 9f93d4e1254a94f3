/* UDP multicast and Ethernet, for which NFD chooses interfaces by a whitelist and a blacklist. */
#include <arpa/inet.h>
#include <fnmatch.h>
#include <string.h>
#include <strings.h>

#include "cli/convert/conversion.h"
#include "common/endpoint.h"
#include "config/values.h"
#include "support/json.h"

#define ETHER_GROUP "01:00:5e:00:17:aa"

enum { NFD_MULTICAST_PORT = 56363 };

static bool check_mac(const char *text, void *member, struct error *error)
{
	(void)member;
	return mac_parse(text, (uint8_t[6]){0}, error);
}

/* As Brink writes it: the value alone. A rule that is left out could widen the choice. */
static const char *read_rule(struct conversion *conversion, struct info *rule)
{
	rule->key_used = true;
	if (has_key(rule, "*"))
		return "*";
	const char *value = text_of(rule, "");
	if (has_key(rule, "subnet"))
		passes(conversion, rule, value, check_address);
	else if (has_key(rule, "ether"))
		passes(conversion, rule, value, check_mac);
	else if (!has_key(rule, "ifname") || !*value)
		refuse(conversion, rule,
		       "a rule is *, ifname NAME, ether MAC or subnet ADDRESS/LENGTH");
	return value;
}

static json_t *read_rules(struct conversion *conversion, struct info *list)
{
	json_t *rules = json_array();
	for (struct info *rule = first_in(list); rule; rule = rule->next)
		json_array_append_new(rules, json_string(read_rule(conversion, rule)));
	return rules;
}

/* NFD compares them as text, with its own spelling. */
static void note_dead_addresses(struct conversion *conversion, const struct info *whitelist)
{
	for (struct info *rule = first_in(whitelist); rule; rule = rule->next)
		if (has_key(rule, "ether") && strpbrk(rule->value, "ABCDEF-"))
			note(conversion, rule, NOTE_GRANTS_MORE,
			     "NFD matches a MAC address only in lower case, with colons. Here this "
			     "one matches.");
}

static json_t *read_group(struct conversion *conversion, struct info *udp, int family)
{
	bool is_v4 = family == AF_INET;
	struct info *given = take_last(udp, is_v4 ? "mcast_group" : "mcast_group_v6");
	struct info *given_port = take_last(udp, is_v4 ? "mcast_port" : "mcast_port_v6");
	const char *group = text_of(given, is_v4 ? "224.0.23.170" : "ff02::1234");
	unsigned port = (unsigned)number_of(conversion, given_port, UINT16_MAX, NFD_MULTICAST_PORT);
	uint8_t address[sizeof(struct in6_addr)];
	if (inet_pton(family, group, address) != 1 ||
	    !(is_v4 ? address[0] >> 4 == 0xe : address[0] == 0xff))
		refuse(conversion, given, "'%.100s' is not an IPv%d multicast address", group,
		       is_v4 ? 4 : 6);
	json_t *uri = json_sprintf(is_v4 ? "udp://%s:%u" : "udp://[%s]:%u", group, port);
	passes(conversion, given_port, json_string_value(uri), check_remote);
	return uri;
}

void convert_udp_multicast(struct conversion *conversion, struct info *udp)
{
	struct info *whitelist = take_last(udp, "whitelist");
	json_t *chosen = whitelist ? read_rules(conversion, whitelist) : json_pack("[s]", "*");
	json_t *excepted = read_rules(conversion, take_last(udp, "blacklist"));
	bool ad_hoc = flag_of(conversion, take_last(udp, "mcast_ad_hoc"), false);
	bool is_on = flag_of(conversion, take_last(udp, "mcast"), true) && json_array_size(chosen);
	for (int v6 = 0; v6 <= 1; v6++) {
		json_t *item = json_pack(
			"{ss so sO sO* so*}", "name", v6 ? "mcast6" : "mcast4", "group",
			read_group(conversion, udp, v6 ? AF_INET6 : AF_INET), "interfaces", chosen,
			"except", json_array_size(excepted) ? excepted : NULL, "ad_hoc",
			ad_hoc ? json_true() : NULL);
		if (is_on)
			append_to_key(conversion, "multicast", json_incref(item));
		json_decref(item);
	}
	if (is_on)
		note_dead_addresses(conversion, whitelist);
	json_decref(chosen);
	json_decref(excepted);
}

/* Whether the rule names one interface that the blacklist is sure to spare, on any host. */
static bool names_a_port(const struct info *rule, const struct info *blacklist)
{
	struct error ignored;
	if (!has_key(rule, "ifname") || !check_label(rule->value, NULL, &ignored))
		return false;
	for (struct info *denial = first_in(blacklist); denial; denial = denial->next)
		if (!has_key(denial, "ifname") || fnmatch(denial->value, rule->value, 0) == 0)
			return false;
	return true;
}

static bool has_port(const struct conversion *conversion, const char *name)
{
	const json_t *ports = json_object_get(conversion->config, "ports");
	for (size_t i = 0; i < json_array_size(ports); i++)
		if (strcmp(get_text(json_array_get(ports, i), "name"), name) == 0)
			return true;
	return false;
}

/* True if there are any. */
static bool add_ports(struct conversion *conversion, struct info *whitelist, struct info *blacklist)
{
	for (struct info *rule = first_in(whitelist); rule; rule = rule->next) {
		if (!names_a_port(rule, blacklist) || has_port(conversion, rule->value))
			continue;
		json_t *device = json_sprintf("packet://%s", rule->value);
		passes(conversion, rule, json_string_value(device), check_device);
		append_to_key(conversion, "ports",
		              json_pack("{ss so}", "name", rule->value, "device", device));
	}
	return json_object_get(conversion->config, "ports");
}

void convert_ether(struct conversion *conversion, struct info *ether, uint64_t idle_seconds)
{
	if (!ether)
		return;
	struct info *listen = take_last(ether, "listen"), *idle = take_last(ether, "idle_timeout");
	struct info *group = take_last(ether, "mcast_group");
	struct info *ad_hoc = take_last(ether, "mcast_ad_hoc");
	struct info *whitelist = take_last(ether, "whitelist");
	struct info *blacklist = take_last(ether, "blacklist");
	bool listens = flag_of(conversion, listen, true);
	bool multicasts = flag_of(conversion, take_last(ether, "mcast"), true);
	bool has_usual_group = strcasecmp(text_of(group, ETHER_GROUP), ETHER_GROUP) == 0;
	bool has_own_timeout =
		number_of(conversion, idle, UINT32_MAX, NFD_IDLE_SECONDS) != idle_seconds;
	json_decref(read_rules(conversion, whitelist));
	json_decref(read_rules(conversion, blacklist));

	if (flag_of(conversion, ad_hoc, false))
		leave_out(conversion, ad_hoc, "A port's multicast face is never ad hoc.");
	if (!has_usual_group)
		leave_out(conversion, group, "A port's group is always " ETHER_GROUP ".");
	if (has_own_timeout)
		leave_out(conversion, idle, "Ethernet shares limits.idle_timeout with UDP.");

	/* A port always has the usual group, so one for any other wish would open more than NFD. */
	bool has_ports =
		multicasts && has_usual_group && add_ports(conversion, whitelist, blacklist);
	if (has_ports && !listens)
		note(conversion, listen, NOTE_GRANTS_MORE,
		     "A port also gives a face to each sender of unicast frames.");
	bool is_whole = has_ports && !listens;
	for (struct info *rule = first_in(whitelist); rule; rule = rule->next)
		is_whole &= names_a_port(rule, blacklist);
	if ((listens || multicasts) && !is_whole)
		note(conversion, ether, NOTE_TO_DO,
		     "Ethernet is off on every interface that is not under `ports`, since a port "
		     "must be named. For each one that needs it, add {name: eth0, device: "
		     "\"packet://eth0\"} "
		     "there.");
}
