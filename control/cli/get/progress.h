/* A progress bar on standard error, which is a terminal. Zero it to start. */
#pragma once

#include "common/basics.h"

struct progress {
	uint64_t drawn_at, bytes; /* `drawn_at` is 0 until it is drawn */
	float rate; /* in bytes a second */
};

/* `size` is 0 while it is unknown. */
void progress_draw(struct progress *progress, uint64_t bytes, uint64_t size);
void progress_erase(struct progress *progress);
