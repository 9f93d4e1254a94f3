/* Checks that involve more than one key. */
#pragma once

#include "config/config.h"

bool config_check_consistency(const struct config *config, struct error *error);
