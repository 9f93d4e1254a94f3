#include "io/net/interest_limit.h"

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
