/* The table of control commands, and the checks that a command passes before its handler runs. */
#pragma once

#include "daemon/management/command.h"

extern const struct command_kind command_kinds[];

void command_serve(struct management *management, const struct command_kind *kind,
                   const struct query *query);
