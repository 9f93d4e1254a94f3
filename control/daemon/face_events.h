/*
 * Reads the data plane's events about faces (created, destroyed, up, down), updates the records of
 * faces.h, and tells each module that reacts to them. It sits above those modules, so that faces.h,
 * which they all call, need not call them back.
 */
#pragma once

#include "daemon/daemon.h"

/* After faces_start. Subscribes, and delivers "created" for each face that already exists. */
enum status face_events_start(struct daemon *daemon, struct error *error);
void face_events_stop(struct daemon *daemon);
