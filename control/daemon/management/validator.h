/*
 * Decides whether a signature leads to a trust anchor, and fetches the certificates between them.
 *
 * Strangers can reach this, so its work is bounded. A chain is collected first, which takes no
 * cryptography, and then verified from the anchor down, so only trusted keys are ever used. That
 * happens one signature at a time between other events, in a quarter of the thread's time at most.
 */
#pragma once

#include "daemon/management/query.h"
#include "security/signature.h"
#include "security/verdict.h"

typedef void validation_done(void *context, enum verdict verdict);

/* What these point to must last until `done`. */
struct validation_request {
	const struct signature *signature;
	uint32_t face; /* is asked for certificates first */
	struct error *error;
	validation_done *done;
	void *context;
};

struct validator *validator_create(struct management *management);
/* Ends every validation as busy. */
void validator_destroy(struct validator *validator);

/* It calls `done` once, which for a refusal may be before it returns. */
void validator_start(struct validator *validator, struct validation_request request);

/* Takes any Data or Nack that came to management, and ignores what it did not ask for. */
void validator_hear(struct validator *validator, const struct lp_frame *frame);
