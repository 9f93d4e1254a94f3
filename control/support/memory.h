/* Allocation that cannot fail. Control's state is on file, so it is safest to end and restart. */
#pragma once

#include <stdlib.h>

#include "common/log.h"

__attribute__((returns_nonnull)) static inline void *must_have(void *allocation)
{
	if (!allocation) {
		log_error("out of memory");
		abort();
	}
	return allocation;
}

static inline void *allocate_zeroed(size_t size)
{
	return must_have(calloc(1, size));
}
