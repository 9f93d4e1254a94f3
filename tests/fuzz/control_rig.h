/*
 * brink-control, new for each input, over a data plane that agrees to everything. It opens no
 * socket to anywhere, and looks no host up.
 */
#pragma once

#include "daemon/daemon.h"
#include "forward/face.h"
#include "fuzz.h"

/* The only face: a local one, of root's. */
enum { RIG_FACE = FACE_FIRST };

struct daemon *rig_start(void);
/* Sends a frame on the management face. */
void rig_manage(struct span frame);
/* Lets the daemon finish, and checks its replies. Returns how many requests it has answered. */
unsigned rig_finish(struct daemon *daemon);
