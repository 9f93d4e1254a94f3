#include "worker/faces/transport.h"

#define X(id, name, form, uses, port, transport) [ENDPOINT_##id] = &(transport),
static const struct transport_ops *const transports[ENDPOINT_KINDS] = {SCHEMES(X, SKIP_SCHEME)};
#undef X

const struct transport_ops *transport_of(enum endpoint_kind scheme)
{
	return transports[scheme];
}
