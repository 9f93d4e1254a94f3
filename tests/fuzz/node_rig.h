/* A small node on one thread, new for each input, that checks what it sends. */
#pragma once

#include "forward/forwarder.h"
#include "fuzz.h"

enum { RIG_WORKERS_MAX = 2, RIG_FACES = 8 };

struct rig {
	struct forwarder_counters counters[RIG_WORKERS_MAX];
	struct face_counters face_counters[RIG_WORKERS_MAX][RIG_FACES];
	struct forwarder *forwarders[RIG_WORKERS_MAX];
	struct node *node;
	unsigned workers;
	uint64_t now;
};

/* Takes the number of workers and the policies from the input's first two bytes. */
struct rig *rig_start(struct span *input);
void rig_wait(struct rig *rig, uint64_t duration);
/* Checks that every frame has an outcome, and that nothing stays pending. */
void rig_finish(struct rig *rig);
