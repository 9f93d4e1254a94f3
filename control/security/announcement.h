/* Prefix announcements: signed Data, named PREFIX/32=PA/VERSION/SEGMENT, that asks for a route. */
#pragma once

#include "common/error.h"
#include "security/signature.h"

/* It points into the packet. */
struct announcement {
	struct span prefix;
	uint64_t expiration_ms;
	struct validity validity;
	struct signature signature;
};

/* From the ApplicationParameters of a command, whose own signature must cover them. */
bool announcement_parse(const struct interest *command, struct announcement *announcement,
                        struct error *error);

/* How long its route may last from this Unix time on; 0 outside its validity period. */
uint64_t announcement_lifetime_ms(const struct announcement *announcement, uint64_t now_ms);
