#include "io/net/interest_limit.h"

#include <stdio.h>

#include "common/endpoint.h"
#include "io/net/address.h"

bool interest_source_parse(const char *text, struct interest_source *source, struct error *error)
{
	struct ip_prefix prefix = {.bits = 128};

	*source = (struct interest_source){.kind = SOURCE_MAC, .bits = 8 * MAC_SIZE};
	if (mac_parse(text, source->bytes, error))
		return true;
	if (strchr(text, '/')) {
		if (!ip_prefix_parse(text, &prefix, error))
			return false;
	} else if (!ip_parse(text, &prefix.address, error)) {
		return fail(error,
		            "'%s' is not a source such as 192.0.2.7, 2001:db8::/32 or "
		            "02:00:00:00:00:07",
		            text);
	}
	*source = (struct interest_source){.kind = SOURCE_IP, .bits = prefix.bits};
	for (unsigned bit = 0; bit < prefix.bits; bit++)
		source->bytes[bit / 8] |= prefix.address.bytes[bit / 8] & 0x80 >> bit % 8;
	return true;
}

const char *interest_source_format(const struct interest_source *source,
                                   char text[INTEREST_SOURCE_TEXT_MAX])
{
	struct ip_address ip = ip_from_v6(source->bytes);
	char address[IP_TEXT_MAX];

	if (source->kind == SOURCE_ANY)
		return NULL;
	if (source->kind == SOURCE_MAC)
		mac_format(source->bytes, text);
	else if (source->bits == 128)
		ip_format(&ip, text);
	else
		snprintf(text, INTEREST_SOURCE_TEXT_MAX, "%s/%u", ip_format(&ip, address),
		         source->bits - (ip_is_v4(&ip) ? IP_V4_BITS_AT : 0));
	return text;
}
