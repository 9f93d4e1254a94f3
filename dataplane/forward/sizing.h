/* Advice for a node whose tables do not fit in memory. */
#pragma once

#include "forward/forwarder.h"

/* The configuration key that accounts for most of node_memory(), such as "cache.size". */
const char *node_costliest_setting(const struct node_config *config);
