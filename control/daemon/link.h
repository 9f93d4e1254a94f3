/*
 * A connection to the data plane. Calls block: it is on this host and never waits on the network,
 * and a change is then in the workers when its call returns.
 */
#pragma once

#include "support/json.h"
#include "support/status.h"

struct dataplane_link;

/* NULL if nothing listens. `on_break` must not close the link, which is still in use. */
struct dataplane_link *link_open(const char *path, void (*on_break)(void *context), void *context);
void link_close(struct dataplane_link *link);
int link_socket(const struct dataplane_link *link);

/* Gives the link up: calls fail from now on, with STATUS_NOT_SERVING. */
void link_break(struct dataplane_link *link);
bool link_is_broken(const struct dataplane_link *link);

/*
 * Takes over `arguments`, which may be NULL. After STATUS_OK the caller owns *reply, unless
 * `reply` is NULL; after a failure *reply is NULL.
 */
enum status link_call(struct dataplane_link *link, const char *op, json_t *arguments,
                      json_t **reply, struct error *error);

/*
 * Like link_call, but also sends *descriptor unless it is -1, and replaces it with the descriptor
 * in the reply, or -1.
 */
enum status link_exchange(struct dataplane_link *link, const char *op, json_t *arguments,
                          json_t **reply, int *descriptor, struct error *error);
