#include "worker/faces/transport.h"

#define X(id, table) &(table),
const struct transport_ops *const transports[TRANSPORT_COUNT] = {TRANSPORTS(X)};
#undef X

enum transport transport_listening_on(enum endpoint_kind scheme)
{
	enum transport found = 0;

	while (found < TRANSPORT_COUNT && !(transports[found]->listens_on & 1U << scheme))
		found++;
	return found;
}

enum transport transport_connecting_to(enum endpoint_kind scheme)
{
	enum transport found = 0;

	while (found < TRANSPORT_COUNT && !(transports[found]->connects_to & 1U << scheme))
		found++;
	return found;
}
