/* The configuration, as the arguments of the data plane's `start`. */
#pragma once

#include "daemon/daemon.h"

json_t *startup_arguments(const struct config *config);
/* Only the `interest_limits` member of those arguments. */
json_t *limit_arguments(const struct config *config);
