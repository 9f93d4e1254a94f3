/*
 * Changes to routes and strategies, from any source. A function with "stage" in its name changes
 * only the RIB, until the next routes_flush; the others return once the workers have the change.
 */
#pragma once

#include "config/values.h"
#include "daemon/daemon.h"
#include "daemon/rib.h"

enum {
	PREFIX_MAX_ROUTES = ROUTE_MAX_HOPS,
	ROUTES_BUILT_IN = 5, /* entries that do not count against limits.routes */
};

enum status prefix_check(struct span prefix, struct error *error);
/* NO_STRATEGY for an unknown name. */
enum strategy_id strategy_named(const char *name);
/* The time at which a route ends, or NEVER if that is absurdly far off. */
uint64_t route_expiry(uint64_t lifetime, uint64_t unit);
uint64_t route_time_left(const struct route *route);

/* The caller must have checked that the route's face exists. */
enum status route_add(struct daemon *daemon, struct span prefix, const struct route *route,
                      struct error *error);
/* The same, but it reaches the workers only with the next routes_flush. */
enum status route_stage(struct daemon *daemon, struct span prefix, const struct route *route,
                        struct error *error);

void route_stage_removal(struct daemon *daemon, struct span prefix, const struct route *route);

#define ROUTE_ANY UINT64_MAX

/* `face` and `origin` may be ROUTE_ANY. To find nothing is no failure. */
enum status route_remove(struct daemon *daemon, struct span prefix, uint64_t face, uint64_t origin,
                         size_t *removed, struct error *error);

/* NO_STRATEGY withdraws the prefix's choice. `parameters` have been checked, or are NULL. */
enum status strategy_choose(struct daemon *daemon, struct span prefix, enum strategy_id strategy,
                            const char *parameters, struct error *error);

/* Stages NFD's default strategies and then the configured ones. */
enum status routes_stage_strategies(struct daemon *daemon, struct error *error);
/* After a reload: the choices of `before` give way to the configured ones. */
enum status routes_restage_strategies(struct daemon *daemon, const struct config *before,
                                      struct error *error);
/* How many of its strategies are for a prefix that has no choice yet. */
size_t routes_count_new_choices(const struct daemon *daemon, const struct config *config);
/* /localhop/nfd/rib, which leads to management while there are trust anchors. */
extern const struct span remote_rib_prefix;
void routes_stage_management(struct daemon *daemon);

/*
 * Sends the staged changes to the workers. Entries that they refuse are set aside, so that they do
 * not fail later changes, until routes_stage_refused offers them again.
 */
enum status routes_flush(struct daemon *daemon, struct error *error);
void routes_stage_refused(struct daemon *daemon);
