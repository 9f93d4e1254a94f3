/* The stream /localhost/nfd/faces/events. */
#pragma once

#include "daemon/management/query.h"

struct notifications *notifications_create(void);
void notifications_destroy(struct notifications *notifications);

void notifications_serve(struct management *management, const struct query *query);
/* Adds the event to the stream, and answers the subscribers that wait for it. */
void notifications_announce(struct management *management, enum face_event event,
                            const json_t *face);
