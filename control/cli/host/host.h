/* Whether this host can run a configuration, and the commands that would make it able to. */
#pragma once

#include <jansson.h>

#include "config/config.h"

/* A problem would stop the cache from starting; with a warning it runs, but worse. */
enum level { LEVEL_OK, LEVEL_WARNING, LEVEL_PROBLEM };

/* {subject, level: "ok"|"warning"|"problem", message, fix: [command]} */
json_t *host_finding(const char *subject, enum level level, const char *message);

/*
 * Returns an array of findings, and changes nothing. If $BRINK_HOST_ROOT is set, hugepages, cores
 * and devices are looked up in the /proc, /sys and /dev under it.
 */
json_t *host_inspect(const struct config *config);
/* Only the findings on cores, which the data plane does not make for itself. */
json_t *host_inspect_cores(const struct config *config);
