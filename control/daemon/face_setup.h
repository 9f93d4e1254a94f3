/* Finds or makes the face for an address, without blocking on the resolver or the connection. */
#pragma once

#include "daemon/faces.h"

enum face_setup_mode {
	SETUP_CREATE, /* one that exists is left as it is */
	SETUP_ADOPT, /* one that exists takes the settings */
	SETUP_FIND, /* nothing is created */
};

struct face_outcome {
	enum status status;
	json_t *face; /* after STATUS_OK; only lent */
	bool existed;
	struct error error;
};

typedef void face_setup_done(void *context, struct face_outcome *outcome);

/*
 * Takes over `settings`, which are face_create's but may name a host. The face is permanent unless
 * they say otherwise. `done` is called exactly once, later, from the loop.
 */
void face_setup_start(struct daemon *daemon, enum face_setup_mode mode, json_t *settings,
                      face_setup_done *done, void *context);

void face_setups_notice(struct daemon *daemon, enum face_event event, const json_t *face);
/* Ends every set-up in progress with STATUS_NOT_SERVING. */
void face_setups_abort(struct daemon *daemon);
/* The same, but only for the set-ups whose callback is `done`. */
void face_setups_abort_for(struct daemon *daemon, face_setup_done *done);
