#include "daemon/access.h"

#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include "support/memory.h"

bool access_is_admin(const json_t *credentials, int64_t admin_gid)
{
	const json_t *uid = json_object_get(credentials, "uid");
	const json_t *gid = json_object_get(credentials, "gid");
	size_t index;
	json_t *group;

	if (!json_is_integer(uid) || !json_is_integer(gid))
		return false;
	if (json_integer_value(uid) == 0 || json_integer_value(uid) == geteuid() ||
	    json_integer_value(gid) == admin_gid)
		return true;
	json_array_foreach(json_object_get(credentials, "groups"), index, group)
		if (json_integer_value(group) == admin_gid)
			return true;
	return false;
}

static json_t *peer_groups(int connection)
{
	json_t *array = json_array();
	socklen_t size = 0;

	if (getsockopt(connection, SOL_SOCKET, SO_PEERGROUPS, NULL, &size) == 0 || errno != ERANGE)
		return array;
	gid_t *groups = allocate_zeroed(size);

	if (getsockopt(connection, SOL_SOCKET, SO_PEERGROUPS, groups, &size) == 0)
		for (size_t i = 0; i < size / sizeof(*groups); i++)
			json_array_append_new(array, json_integer(groups[i]));
	free(groups);
	return array;
}

json_t *access_credentials(int connection)
{
	struct ucred peer;
	socklen_t size = sizeof(peer);

	if (getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0)
		return NULL;
	return json_pack("{sI sI so}", "uid", (json_int_t)peer.uid, "gid", (json_int_t)peer.gid,
	                 "groups", peer_groups(connection));
}

enum status access_refuse(const char *what, struct error *error)
{
	return REFUSE(
		STATUS_FORBIDDEN, error,
		"%s is for root, the user that Brink runs as, or a member of its admin_group, "
		"on a Unix socket",
		what);
}
