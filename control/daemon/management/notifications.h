/* The stream /localhost/nfd/faces/events. */
#pragma once

#include "daemon/management/channel.h"

struct notifications *notifications_create(void);
void notifications_destroy(struct notifications *notifications);

void notifications_serve(struct management *management, const struct query *query);
