/* NFD's management protocol: the producer of /localhost/nfd and /localhop/nfd/rib, on
 * FACE_MANAGEMENT. */
#pragma once

#include "daemon/faces.h"

enum status management_start(struct daemon *daemon, struct error *error);
/* Abort the face set-ups first, since commands may be waiting on them. */
void management_stop(struct daemon *daemon);
