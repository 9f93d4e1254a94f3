/* The control loop: reads the workers' counters, runs the estimator and pushes parameters. */
#pragma once

#include "daemon/daemon.h"
#include "daemon/estimator.h"

/* With `resume`, it goes on from the parameters in the page instead of the configured ones. */
void policy_start(struct daemon *daemon, bool resume);
void policy_stop(struct daemon *daemon);

/* One turn of the loop. */
void policy_update(struct daemon *daemon, uint64_t now);

/* Whoever changes these then pushes them. */
struct policy_params *policy_params(const struct daemon *daemon);
void policy_push(const struct daemon *daemon);

const struct estimator *policy_estimator(const struct daemon *daemon);
