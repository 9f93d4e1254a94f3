/* The keys of a `workload:` section that choose objects. They describe a struct workload_spec. */
#pragma once

#include "config/schema.h"
#include "lab/workload/workload.h"

extern const struct field workload_fields[];
