/*
 * Keeps a set of prefixes registered at one destination that takes rib commands. The owner says
 * what should be there; the advertiser sends, refreshes, and retries with exponential back-off.
 */
#pragma once

#include "daemon/daemon.h"
#include "daemon/readvertise/rib_command.h"
#include "ndn/lp.h"

#define NAME_LITERAL(bytes)                                 \
	{                                                   \
		(const uint8_t *)(bytes), sizeof(bytes) - 1 \
	}

/* A name under /localhost or /localhop means nothing to other nodes, so it is never advertised. */
static inline bool name_is_scoped(struct span name)
{
	return name_starts_with(name, (struct span)NAME_LITERAL("\10\11localhost")) ||
	       name_starts_with(name, (struct span)NAME_LITERAL("\10\10localhop"));
}

struct destination {
	const char *name; /* in JSON and in the state file */
	const char *title; /* in the log */
	struct span scope; /* the prefix of its commands */
	const char *advice; /* for an operator whose commands fail */
};

struct advertiser_settings {
	uint64_t refresh;
	struct route_terms terms;
	struct signing_key *key; /* NULL for a plain digest */
};

struct advertiser;

struct advertiser *advertiser_create(struct daemon *daemon, const struct destination *destination);
void advertiser_destroy(struct advertiser *advertiser);

/* Holds the key. A prefix is withdrawn with the key that registered it, even after a change. */
void advertiser_configure(struct advertiser *advertiser, struct advertiser_settings settings);

/*
 * Where commands go, or FACE_NONE while the destination is away. Routes end with their face, so
 * on another face everything is registered again, and without one nothing is left to withdraw.
 */
void advertiser_set_face(struct advertiser *advertiser, uint32_t face);
uint32_t advertiser_face(const struct advertiser *advertiser);
/* Sends every command again, without waiting for its refresh or retry. */
void advertiser_resend(struct advertiser *advertiser);
/* Sends each withdrawal once, without waiting, to a destination that is about to be left. */
void advertiser_take_leave(struct advertiser *advertiser);

/* Neither sends anything if nothing changes. */
void advertiser_announce(struct advertiser *advertiser, struct span prefix);
void advertiser_withdraw(struct advertiser *advertiser, struct span prefix);
/* Withdraws each prefix for which `is_wanted` returns false. */
void advertiser_keep_only(struct advertiser *advertiser,
                          bool (*is_wanted)(void *context, struct span prefix), void *context);

/* Takes any Data or Nack that reaches control, and ignores those of others. */
void advertiser_hear(struct advertiser *advertiser, const struct lp_frame *frame);

void advertiser_save(const struct advertiser *advertiser);
/* Ignores the records of other destinations. Follow the last with advertiser_keep_only. */
void advertiser_restore(struct advertiser *advertiser, const json_t *record);

bool advertiser_is_empty(const struct advertiser *advertiser);
/* {face?, prefixes: [{prefix, state, failures, problem?}]} */
json_t *advertiser_describe(const struct advertiser *advertiser);
