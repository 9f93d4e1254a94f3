/*
 * The MTU of the path to a UDP face on a port: the lesser of what routers have reported and what
 * the kernel knows. The kernel alone is not enough, since it believes a report only if one of its
 * own sockets could have sent the datagram.
 */
#pragma once

#include "io/net/too_big.h"
#include "worker/faces/face.h"

struct dataplane;

/* For workers. False if no face has that path. */
bool path_mtu_report(struct dataplane *dataplane, unsigned port, const struct too_big *report);

/* For the socket thread. Brings face->on_port.path_mtu up to date; true if it has changed. */
bool path_mtu_follow(struct sockets *sockets, struct face *face);
