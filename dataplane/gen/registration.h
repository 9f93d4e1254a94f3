/* The rib/register command of NFD's management protocol, from the application's side. */
#pragma once

#include "common/error.h"
#include "ndn/packet.h"

enum registration_answer { REGISTRATION_UNRELATED, REGISTRATION_ACCEPTED, REGISTRATION_REFUSED };

/* Writes a command Interest, signed with a plain digest, to /localhost or else to /localhop. */
void registration_encode(struct tlv_writer *writer, struct span prefix, bool is_local,
                         uint64_t unix_time);

/* What this Data says of the prefix. `error` explains a refusal. */
enum registration_answer registration_read(const struct data *data, struct span prefix,
                                           struct error *error);
