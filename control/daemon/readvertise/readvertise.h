/*
 * Passing routes on: to a local NLSR (nlsr.h) and to a gateway (gateway.h). Each of those decides
 * which prefixes go where, and leaves the commands and their retries to an advertiser.
 */
#pragma once

#include "daemon/faces.h"
#include "ndn/lp.h"
#include "security/signing_key.h"

/* Once the RIB exists, and before it is filled. Nothing is sent until the loop runs. */
enum status readvertise_start(struct daemon *daemon, bool is_restart, struct error *error);
/* It withdraws nothing, since the routes outlive this process. */
void readvertise_stop(struct daemon *daemon);

/* Reads the key that `config` names. *key is NULL if it names none. */
enum status readvertise_load_key(const struct config *config, struct signing_key **key,
                                 struct error *error);
/* The capabilities that it takes to read that key again. */
uint64_t readvertise_privileges(const struct config *config);
/* Takes up the daemon's configuration, with the key that was read for it. */
void readvertise_configure(struct daemon *daemon, struct signing_key *key);

void readvertise_notice_face(struct daemon *daemon, enum face_event event, uint32_t face);
/* Takes any Data or Nack that reaches control. */
void readvertise_hear(struct daemon *daemon, const struct lp_frame *frame);
/* The gateway key's certificate if it answers this Interest, and otherwise nothing. */
struct span readvertise_certificate_for(const struct daemon *daemon,
                                        const struct interest *interest);

/* What has been advertised is part of the state that outlives a restart; see state.h. */
void readvertise_save(struct daemon *daemon);
void readvertise_restore(struct daemon *daemon, const json_t *record);

/* For `brink show routes`: a member for each destination that is on or still has work. */
json_t *readvertise_describe(const struct daemon *daemon);
