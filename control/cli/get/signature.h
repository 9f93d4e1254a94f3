#pragma once

#include "ndn/packet.h"

enum signature_check {
	SIGNATURE_GOOD_DIGEST,
	SIGNATURE_BAD_DIGEST,
	SIGNATURE_NEEDS_KEY, /* of any type but DigestSha256 */
};

enum signature_check signature_check(const struct data *data);
