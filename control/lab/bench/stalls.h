/* How long each kind of bulk work keeps a worker from its packets, in a full cache and PIT. */
#pragma once

#include "lab/bench/trial.h"

struct stall {
	const char *key, *title;
	uint64_t longest; /* CPU time of one turn of the worker's loop, its packets included */
	uint64_t faulting_turns; /* left out of `longest`: the kernel supplied a new page in them */
	uint64_t duration; /* of the whole operation */
};

/* Calls `report` after each operation. It starts DPDK, so it can run only once in a process. */
bool stalls_measure(const struct trial *trial, void (*report)(void *context, const struct stall *),
                    void *context, struct error *error);
