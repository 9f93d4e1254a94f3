/* NFD's management commands, rib/register above all, from the application's side. */
#pragma once

#include "common/error.h"
#include "ndn/packet.h"

enum registration_answer { REGISTRATION_UNRELATED, REGISTRATION_ACCEPTED, REGISTRATION_REFUSED };

/* Writes a command Interest, signed with a plain digest. `fields` are its ControlParameters. */
void management_command_encode(struct tlv_writer *writer, const char *command_uri,
                               struct span fields, uint64_t unix_time);
/* Whether the reply to a command accepts it. */
bool management_response_read(const struct data *data, struct error *error);

/* To /localhost, or else to /localhop. */
void registration_encode(struct tlv_writer *writer, struct span prefix, bool is_local,
                         uint64_t unix_time);

/* What this Data says of the prefix. `error` explains a refusal. */
enum registration_answer registration_read(const struct data *data, struct span prefix,
                                           struct error *error);
