/* The control loop: reads the workers' counters, runs the estimator and pushes parameters. */
#pragma once

#include "config/policy_keys.h"
#include "daemon/daemon.h"
#include "estimator/estimator.h"

/* With `resume`, it goes on from the parameters in the page and from daemon->policy_state. */
void policy_start(struct daemon *daemon, bool resume);
void policy_stop(struct daemon *daemon);

/* One turn of the loop. */
void policy_update(struct daemon *daemon, uint64_t now);

/* The parameters that the workers use. After changing them, call policy_push. */
struct policy_params *policy_params(const struct daemon *daemon);
void policy_push(const struct daemon *daemon);

/*
 * Changes all of `values`, which has texts by their policy keys, or none. A null returns its key to
 * the configured or measured value. `face` is FACE_NONE for the keys of the whole cache.
 */
enum status policy_change(struct daemon *daemon, uint32_t face, json_t *values,
                          struct error *error);
/* The texts that have been set, by key; may be NULL. */
json_t *policy_changes(const struct daemon *daemon, uint32_t face);

const struct estimator *policy_estimator(const struct daemon *daemon);
uint64_t policy_lac_window(const struct daemon *daemon);
/* The face's parameters in the workers: its own row, or else the defaults. */
struct face_params policy_of_face(const struct daemon *daemon, uint32_t face);
