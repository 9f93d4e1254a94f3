/* The client's side of rib/register and rib/unregister. It does no I/O. */
#pragma once

#include "security/signing_key.h"

/* What a registration asks for, beside its prefix and origin. */
struct route_terms {
	bool has_cost, has_lifetime;
	uint32_t cost;
	uint64_t lifetime;
};

struct rib_command {
	struct span scope; /* such as /localhop/nfd */
	struct span prefix;
	bool is_withdrawal;
	struct route_terms terms;
	uint32_t interest_lifetime_ms;
	uint64_t unix_ms; /* a forwarder refuses it unless it is later than this key's last */
	const struct signing_key *key; /* NULL for a plain digest */
};

/* Writes the signed Interest, which asks for a route of origin client. */
bool rib_command_encode(struct tlv_writer *writer, const struct rib_command *command,
                        struct error *error);
/* Whether a reply's content reports success. If not, `error` has its status and text. */
bool rib_command_succeeded(struct span content, struct error *error);
