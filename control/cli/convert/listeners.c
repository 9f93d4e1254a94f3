/* face_system, but for what is chosen by interface. */
#include <inttypes.h>
#include <string.h>

#include "cli/convert/conversion.h"
#include "common/endpoint.h"
#include "config/values.h"

enum { NFD_WEBSOCKET_PORT = 9696, YEAR_SECONDS = 365 * 24 * 3600 };

static void add_listener(struct conversion *conversion, const struct info *source, json_t *uri)
{
	passes(conversion, source, json_string_value(uri), check_listener);
	append_to_key(conversion, "listen", uri);
}

static void convert_unix(struct conversion *conversion, struct info *section)
{
	/* Only the first releases have `listen`. */
	struct info *given = take_last(section, "path");
	json_t *path = given ? path_of(conversion, given, NULL) : json_string("/run/nfd/nfd.sock");
	if (given && given->value[0] != '/')
		note(conversion, given, NOTE_DIFFERS,
		     "NFD starts this path in its working directory; the current one was taken.");
	if (flag_of(conversion, take_last(section, "listen"), true))
		add_listener(conversion, given, json_sprintf("unix://%s", json_string_value(path)));
	json_decref(path);
}

/* False if it does not listen. */
static bool convert_listeners_of(struct conversion *conversion, struct info *section,
                                 const char *scheme, uint16_t usual_port)
{
	struct info *given = take_last(section, "port");
	unsigned port = (unsigned)number_of(conversion, given, UINT16_MAX, usual_port);
	bool listens = flag_of(conversion, take_last(section, "listen"), true);
	bool v4 = flag_of(conversion, take_last(section, "enable_v4"), true);
	bool v6 = flag_of(conversion, take_last(section, "enable_v6"), true);
	if (listens && v4)
		add_listener(conversion, given, json_sprintf("%s://0.0.0.0:%u", scheme, port));
	if (listens && v6)
		add_listener(conversion, given, json_sprintf("%s://[::]:%u", scheme, port));
	return listens && (v4 || v6);
}

/* In Brink a TCP face is local if, and only if, it is on loopback. */
static void compare_local_scope(struct conversion *conversion, struct info *local)
{
	static const char only_loopback[] = "Only TCP faces on loopback are local.";
	struct info *allowed = take_last(local, "whitelist"),
		    *denied = take_last(local, "blacklist");
	bool has_v4 = !allowed, has_v6 = !allowed;
	if (!allowed)
		note(conversion, local, NOTE_NO_COUNTERPART, only_loopback);
	for (struct info *rule = first_in(allowed); rule; rule = rule->next) {
		bool is_v4 = strcmp(rule->value, "127.0.0.0/8") == 0;
		bool is_v6 = strcmp(rule->value, "::1/128") == 0;
		has_v4 |= is_v4 || has_key(rule, "*");
		has_v6 |= is_v6 || has_key(rule, "*");
		take_whole(rule);
		if (!is_v4 && !is_v6)
			leave_out(conversion, rule, only_loopback);
	}
	take_whole(denied);
	if (!has_v4 || !has_v6 || (denied && denied->first))
		note(conversion, local, NOTE_GRANTS_MORE,
		     "Every TCP face on loopback is local, and so may read reports and register "
		     "prefixes.");
}

static void convert_tcp(struct conversion *conversion, struct info *section)
{
	convert_listeners_of(conversion, section, "tcp", NDN_PORT);
	struct info *local = take_last(section, "local");
	if (local)
		compare_local_scope(conversion, local);
}

static void convert_websocket(struct conversion *conversion, struct info *section)
{
	if (convert_listeners_of(conversion, section, "ws", NFD_WEBSOCKET_PORT))
		note(conversion, section, NOTE_DIFFERS,
		     "A page on loopback is local only if its Origin is in websocket.origins. "
		     "Behind "
		     "a proxy, list that in websocket.proxies.");
}

static void convert_mtu(struct conversion *conversion, struct info *given)
{
	uint64_t mtu = number_of(conversion, given, NDN_PACKET_MAX, NDN_PACKET_MAX);
	if (mtu < FACE_MTU_MIN)
		note(conversion, given, NOTE_DIFFERS, "The least MTU is %d.", FACE_MTU_MIN);
	if (mtu < NDN_PACKET_MAX)
		set_key(conversion, "on_demand.mtu",
		        json_integer((json_int_t)GREATER(mtu, FACE_MTU_MIN)));
}

/* Returns the timeout as the file has it. */
static uint64_t convert_idle_timeout(struct conversion *conversion, struct info *given)
{
	uint64_t seconds = number_of(conversion, given, UINT32_MAX, NFD_IDLE_SECONDS);
	if (seconds == 0)
		note(conversion, given, NOTE_DIFFERS,
		     "An idle face closes after a year, not never.");
	if (seconds != NFD_IDLE_SECONDS)
		set_key(conversion, "limits.idle_timeout",
		        json_sprintf("%" PRIu64 "s", seconds ?: YEAR_SECONDS));
	return seconds;
}

void convert_face_system(struct conversion *conversion, struct info *section)
{
	struct info *local = take_last(section, "unix"), *tcp = take_last(section, "tcp");
	struct info *udp = take_last(section, "udp"), *websocket = take_last(section, "websocket");
	set_key(conversion, "listen", json_array());
	if (local)
		convert_unix(conversion, local);
	if (tcp)
		convert_tcp(conversion, tcp);
	if (udp)
		convert_listeners_of(conversion, udp, "udp", NDN_PORT);
	if (websocket)
		convert_websocket(conversion, websocket);
	if (!local)
		note_absence(
			conversion, "face_system.unix", NOTE_DIFFERS,
			"Without a Unix socket nfdc cannot change faces or strategies, since only "
			"that tells who is asking. The `brink` command can.");

	struct info *marking =
		take_last(take_last(section, "general"), "enable_congestion_marking");
	if (!flag_of(conversion, marking, true))
		set_key(conversion, "on_demand.congestion_marking", json_false());
	convert_mtu(conversion, take_last(udp, "unicast_mtu"));
	uint64_t idle_seconds = convert_idle_timeout(conversion, take_last(udp, "idle_timeout"));
	leave_out(conversion, take_last(udp, "keep_alive_interval"), "NFD ignores it too.");
	if (udp)
		convert_udp_multicast(conversion, udp);
	convert_ether(conversion, take_last(section, "ether"), idle_seconds);

	struct info *bound = take_last(section, "netdev_bound");
	for (struct info *rule = first_in(bound); rule; rule = rule->next)
		leave_out(conversion, rule,
		          "A UDP face cannot be bound to interfaces by rule. Put each remote under "
		          "`faces`, with a `port` to send through.");
}
