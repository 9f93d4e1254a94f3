/* Shared by the files that serve requests about faces, on the socket thread. */
#pragma once

#include "worker/commands/request.h"
#include "worker/faces/sockets.h"

static inline bool face_is_ports_own(const struct face *face)
{
	return face->transport == &port_transport && !face->is_indexed;
}

/* `id` is the face's, or will be. A new face that is not published must give its reliability up. */
bool face_apply_settings(struct command_request *request, struct face *face, uint32_t id,
                         enum request_status refusal);
bool face_reply_after_change(struct command_request *request, const struct face *face);
