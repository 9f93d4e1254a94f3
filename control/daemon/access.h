/*
 * Who may change the cache. Only the peer of a Unix socket can be an administrator, since only
 * there does the kernel say which user it is.
 */
#pragma once

#include "daemon/daemon.h"

/* Root, the daemon's own user, or a member of the admin group (-1 for none). */
bool access_is_admin(const json_t *credentials, int64_t admin_gid);

/* The uid, gid and groups of a socket's peer, in the form that a face has them. */
json_t *access_credentials(int connection);

enum status access_refuse(const char *what, struct error *error);
