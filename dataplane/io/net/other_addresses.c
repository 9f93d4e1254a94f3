#include "io/net/other_addresses.h"

#include <stdio.h>

bool other_address_parse(const char *text, struct ip_prefix *prefix, struct error *error)
{
	struct net_end sender = {0};
	struct sockaddr_storage address;

	if (strchr(text, '/') && !strchr(text, '[') && !strstr(text, "://"))
		return ip_prefix_parse(text, prefix, error);
	if (!ip_parse(text, &sender.ip, error))
		return fail(error,
		            "'%.100s' is not an IP address or prefix; write it without scheme or "
		            "port, such as 192.0.2.7 or 2001:db8::/64",
		            text);
	*prefix = (struct ip_prefix){sender.ip, 128};
	net_end_to_socket(&sender, &address);
	return ip_is_unicast(&sender.ip) || socket_address_is_loopback(&address) ||
	       fail(error, "no packet comes from %s; give a unicast address of the peer", text);
}

const char *other_address_format(const struct ip_prefix *prefix, char text[OTHER_ADDRESS_TEXT_MAX])
{
	size_t length = strlen(ip_format(&prefix->address, text));

	if (prefix->bits < 128)
		snprintf(text + length, OTHER_ADDRESS_TEXT_MAX - length, "/%d",
		         prefix->bits - (ip_is_v4(&prefix->address) ? IP_V4_BITS_AT : 0));
	return text;
}
