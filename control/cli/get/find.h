/* Runs a discovery's lookups over the network. */
#pragma once

#include "cli/application/discovery.h"
#include "cli/get/requester.h"

/* For a discovery that is not over. On success, `reply` has the object or one of its segments. */
bool find_object(struct requester *requester, struct discovery *discovery,
                 struct requester_reply *reply, struct error *error);
