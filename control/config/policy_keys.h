/* What `brink policy set` can change: the file's policy keys, and pins on measured values. */
#pragma once

#include "config/cache_settings.h"

/* Values that replace the estimator's for one face. */
struct face_pins {
	uint64_t fair_share; /* bit/s */
	uint32_t prefetch_window, prefetch_budget;
};

#define NOT_PINNED UINT32_MAX
#define NO_FACE_PINS                      \
	{                                 \
		0, NOT_PINNED, NOT_PINNED \
	}

struct policy_key {
	char name[48]; /* in full, as in "cache.lac.beta" */
	const struct field *field; /* of a struct face_pins, or else of a struct cache_settings */
};

/* "cache." may be left out. */
bool policy_key_find(const char *typed, bool of_face, struct policy_key *key, struct error *error);
bool policy_key_parse(const struct policy_key *key, const char *text, void *target,
                      struct error *error);
