/*
 * Refuses a signed command that was seen before. A command's time must be near the clock's, so only
 * recent ones need remembering. Workers may reorder a burst, so times need not rise strictly: each
 * key's latest commands are kept, and anything older than those is refused.
 */
#pragma once

#include "security/signature.h"
#include "security/verdict.h"

enum { REPLAY_KEYS = 4096, REPLAY_COMMANDS_PER_KEY = 64, REPLAY_WINDOW_MS = 120000 };

struct seen_command {
	uint64_t time_ms, hash;
};

/* It starts as zeros and has no pointers, so it can live in a file. */
struct replay_table {
	struct seen_key {
		uint64_t hash, latest_ms;
	} keys[REPLAY_KEYS];
	struct seen_command commands[REPLAY_KEYS][REPLAY_COMMANDS_PER_KEY];
};

/* Times are Unix milliseconds. This needs no key, so it can come before verifying. */
enum verdict replay_check_time(const struct signature *signature, uint64_t now_ms,
                               struct error *error);
/* Records a command whose signature has been verified, unless it is a replay. */
enum verdict replay_admit(struct replay_table *table, struct span key_name,
                          const struct signature *signature, uint64_t now_ms, struct error *error);
