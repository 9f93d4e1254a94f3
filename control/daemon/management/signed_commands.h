/* Commands whose authority comes from the key that signed them, rather than from their face. */
#pragma once

#include "daemon/management/command.h"

/* Runs a /localhop command once it is verified. With STATUS_PENDING it calls command_finish. */
enum status remote_command_start(struct command *command);

/* Whether the command names the key of one of trust.operators that has the privilege for it. */
bool command_claims_operator(const struct command *command);
/* Verifies that claim. */
enum status operator_authorize(struct command *command);
