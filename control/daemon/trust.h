/* What the daemon keeps for signed commands, across reloads and restarts of the data plane. */
#pragma once

#include "daemon/daemon.h"
#include "security/trust_store.h"
#include "security/verdict.h"

struct trust {
	struct trust_store *store; /* a reload replaces it */
	struct replay_table *replays; /* NULL until a command has been verified */
	uint64_t verdicts[VERDICT_COUNT];
	struct error problem; /* the first that trust_start met; empty for none */
};

extern const char *const verdict_names[VERDICT_COUNT];

/* Skips a file that it cannot read, and notes it in `problem`: a serving cache must not stop. */
void trust_start(struct daemon *daemon);
void trust_stop(struct daemon *daemon);

/* For a reload. NULL if a file cannot be used. */
struct trust_store *trust_load(const struct config *config, struct error *error);
void trust_replace(struct daemon *daemon, struct trust_store *store);

/* The capabilities that it takes to read the files again. */
uint64_t trust_privileges(const struct config *config);

/* Records a command whose signature has been verified, unless it is a replay. */
enum verdict trust_admit_once(struct daemon *daemon, struct span key_name,
                              const struct signature *signature, struct error *error);

/* Counts a command's verdict, and gives the status to answer with. */
enum status trust_conclude(struct daemon *daemon, enum verdict verdict);
