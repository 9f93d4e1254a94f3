/* The key `prefixes`: rules for the names under a prefix. */
#pragma once

#include "config/schema.h"

enum prefix_switch { PREFIX_SWITCH_UNSET, PREFIX_SWITCH_ON, PREFIX_SWITCH_OFF };

struct prefix_config {
	const char *prefix;
	uint64_t quota; /* bytes of memory; 0 for none of its own */
	uint32_t cache, prefetch; /* enum prefix_switch */
};

extern const struct field prefix_fields[];

/* A FIELD_CUSTOM that reads a switch into an enum prefix_switch. */
bool parse_prefix_switch(const char *text, void *member, struct error *error);

struct config;

/* The checks that need other keys. */
bool prefix_settings_check(const struct config *config, struct error *error);
