/* Looks host names up on other threads, since the system's resolver can take many seconds. */
#pragma once

#include "common/error.h"
#include "daemon/loop.h"

enum { LOOKUPS_MAX = 1024 }; /* of host names, running or waiting; further ones fail */

struct resolver;
struct lookup;

/* `uri` is canonical, with a numeric address; or it is NULL, and `error` says why. */
typedef void lookup_done(void *context, const char *uri, const struct error *error);

struct resolver *resolver_create(struct event_base *base, struct error *error);
/* Every lookup must have ended or been cancelled. */
void resolver_destroy(struct resolver *resolver);

/* `done` is called once, later, from the loop. A URI that has no host is only made canonical. */
struct lookup *lookup_start(struct resolver *resolver, const char *uri, lookup_done *done,
                            void *context);
/* Before `done` has been called; it then never is. Accepts NULL. */
void lookup_cancel(struct lookup *lookup);
