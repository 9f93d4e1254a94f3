/* A schedule, for other programs. */
#pragma once

#include "lab/oracle/problem.h"

/* The problem and its schedule in one JSON file: all that is needed to check it. */
bool export_schedule(const struct problem *problem, const struct schedule *schedule,
                     const char *path, struct error *error);

/*
 * A file of names for each node but the origins: what it starts with, then what reaches it by the
 * end of slot `until`, each name once and in that order. Names are those that `brink gen` uses.
 */
bool export_lists(const struct problem *problem, const struct schedule *schedule,
                  const char *directory, const char *prefix, uint64_t until, struct error *error);
