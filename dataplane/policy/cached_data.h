/* An entry as listings and snapshots see it. */
#pragma once

#include "ndn/tlv.h"

struct cached_data {
	struct span wire;
	uint64_t fresh_until;
	uint64_t latency; /* of its fetch; 0 if unknown */
	float requests; /* its aged request count */
	struct span name; /* points into `wire`; unset when restoring a snapshot */
	bool on_probation;
};

enum visit { VISIT_KEEP, VISIT_ERASE, VISIT_STOP /* before this entry */ };

typedef enum visit cache_visitor(void *context, const struct cached_data *cached);
