/* What differs between two configurations, by meaning and not by spelling. */
#pragma once

#include "config/config.h"

enum { CHANGES_MAX = 64 };

struct changed_keys {
	const char *keys[CHANGES_MAX];
	size_t count;
};

struct config_changes {
	struct changed_keys live, need_restart;
};

void config_compare(const struct config *before, const struct config *after,
                    struct config_changes *changes);

bool keys_include(const struct changed_keys *keys, const char *key);
