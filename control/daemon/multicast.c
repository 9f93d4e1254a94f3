#include "daemon/multicast.h"

#include <errno.h>

#include "common/log.h"
#include "daemon/configured.h"
#include "daemon/faces.h"
#include "daemon/interface_choice.h"
#include "daemon/routes.h"
#include "forward/face.h"
#include "support/memory.h"

#define SCAN_INTERVAL SECOND

enum { INTERFACES_MAX = 64 }; /* for each group */

struct multicast_membership {
	struct chosen_interface interface;
	uint32_t face; /* FACE_NONE while it cannot be made */
	bool has_failed; /* and that has been logged */
};

struct multicast_group {
	size_t count;
	struct multicast_membership members[INTERFACES_MAX];
};

/* A reload cannot change `multicast`, so these stay in step with its items. */
struct multicast {
	struct event *timer;
	struct multicast_group groups[MULTICAST_GROUPS_MAX];
};

static void stage_routes(struct daemon *daemon, const struct multicast_config *item, uint32_t face)
{
	struct error error;

	if (configured_stage_routes(daemon, item->name, face, &error) != STATUS_OK)
		log_warning("multicast %s: %s", item->name, error.text);
}

static void give_name(struct daemon *daemon, const struct multicast_config *item,
                      const struct multicast_membership *member)
{
	json_t *settings = json_pack("{so}", "name",
	                             json_sprintf("%s-%s", item->name, member->interface.name));
	struct error error;
	json_t *face;

	if (face_update(daemon, member->face, settings, &face, &error) != STATUS_OK)
		log_warning("multicast %s on %s: %s", item->name, member->interface.name,
		            error.text);
	json_decref(face);
	json_decref(settings);
}

/* An earlier brink-control, or an earlier item with the same group, may have made the face. */
static void join(struct daemon *daemon, const struct multicast_config *item,
                 struct multicast_membership *member)
{
	const struct chosen_interface *interface = &member->interface;
	char address[IP_TEXT_MAX];
	json_t *settings =
		json_pack("{ss ss s{si ss sb}}", "remote", item->group, "persistency", "permanent",
	                  "multicast", "interface", (int)interface->index, "address",
	                  ip_format(&interface->address, address), "ad_hoc", item->ad_hoc);
	struct error error;
	json_t *face;
	bool existed;
	enum status status = face_create(daemon, settings, &face, &existed, &error);

	if (status == STATUS_OK) {
		member->face = (uint32_t)get_number(face, "id");
		if (!*get_text(face, "name"))
			give_name(daemon, item, member);
		stage_routes(daemon, item, member->face);
	} else if (status != STATUS_NOT_SERVING && !member->has_failed) {
		log_warning("multicast %s on %s: %s; Brink runs without it and keeps trying",
		            item->name, interface->name, error.text);
	}
	member->has_failed = status != STATUS_OK;
	json_decref(face);
	json_decref(settings);
}

/* Removes the interface's membership from the group and returns it, or returns a new one. */
static struct multicast_membership take_membership(struct multicast_group *group,
                                                   const struct chosen_interface *interface)
{
	struct multicast_membership taken = {*interface};

	for (size_t i = 0; i < group->count; i++) {
		if (memcmp(&group->members[i].interface, interface, sizeof(*interface)) != 0)
			continue;
		taken = group->members[i];
		group->members[i] = group->members[--group->count];
		break;
	}
	return taken;
}

static void follow_interfaces(struct daemon *daemon, const struct ifaddrs *host,
                              const struct multicast_config *item, struct multicast_group *group)
{
	struct chosen_interface chosen[INTERFACES_MAX];
	struct multicast_group next = {interfaces_choose(host, item, chosen, INTERFACES_MAX)};
	struct error ignored;

	for (size_t i = 0; i < next.count; i++)
		next.members[i] = take_membership(group, &chosen[i]);
	for (size_t i = 0; i < group->count; i++)
		if (group->members[i].face != FACE_NONE)
			face_destroy(daemon, group->members[i].face, &ignored);
	*group = next;
	for (size_t i = 0; i < group->count; i++)
		if (!faces_record(daemon, group->members[i].face))
			join(daemon, item, &group->members[i]);
}

static bool is_kept(const struct multicast *multicast, uint32_t face)
{
	for (size_t i = 0; i < MULTICAST_GROUPS_MAX; i++)
		for (size_t j = 0; j < multicast->groups[i].count; j++)
			if (multicast->groups[i].members[j].face == face)
				return true;
	return false;
}

/* Destroys multicast faces whose interface went away while brink-control was not running. */
static void remove_strays(struct daemon *daemon)
{
	struct error ignored;
	json_t *faces;
	json_t *face;
	size_t index;

	if (faces_list(daemon, &faces, &ignored) != STATUS_OK)
		return;
	json_array_foreach(faces, index, face)
		if (has_member(face, "multicast_interface") &&
		    !is_kept(daemon->multicast, (uint32_t)get_number(face, "id")))
			face_destroy(daemon, get_number(face, "id"), &ignored);
	json_decref(faces);
}

static bool scan(struct daemon *daemon)
{
	const struct config *config = daemon->config;
	struct ifaddrs *host;

	if (getifaddrs(&host) < 0)
		return false;
	for (size_t i = 0; i < config->multicast.count; i++)
		follow_interfaces(daemon, host, &config->multicast.items[i],
		                  &daemon->multicast->groups[i]);
	freeifaddrs(host);
	return true;
}

static void on_timer(evutil_socket_t socket UNUSED, short what UNUSED, void *daemon)
{
	struct error ignored;

	/* The session retries and logs any route that the workers refuse. */
	if (scan(daemon))
		routes_flush(daemon, &ignored);
}

void multicast_start(struct daemon *daemon)
{
	if (daemon->config->multicast.count == 0)
		return;
	daemon->multicast = allocate_zeroed(sizeof(*daemon->multicast));
	daemon->multicast->timer =
		must_have(event_new(daemon->base, -1, EV_PERSIST, on_timer, daemon));
	timer_start(daemon->multicast->timer, SCAN_INTERVAL);
	if (scan(daemon))
		remove_strays(daemon);
	else
		log_warning("cannot list the interfaces for multicast: %s; allow netlink sockets",
		            strerror(errno));
}

void multicast_stop(struct daemon *daemon)
{
	if (!daemon->multicast)
		return;
	event_free(daemon->multicast->timer);
	free(daemon->multicast);
	daemon->multicast = NULL;
}

static void stage_removals(struct daemon *daemon, const struct config *before, const char *via,
                           uint32_t face)
{
	struct name_buffer prefix;
	struct error ignored;

	for (size_t i = 0; i < before->routes.count; i++) {
		if (strcmp(before->routes.items[i].via, via) != 0 ||
		    !name_buffer_parse(&prefix, before->routes.items[i].prefix, &ignored))
			continue;

		const struct route *route =
			rib_find_route(daemon->rib, prefix.name, face, ORIGIN_STATIC);

		if (route)
			route_stage_removal(daemon, prefix.name, route);
	}
}

void multicast_restage_routes(struct daemon *daemon, const struct config *before)
{
	for (size_t i = 0; daemon->multicast && i < daemon->config->multicast.count; i++) {
		const struct multicast_config *item = &daemon->config->multicast.items[i];
		const struct multicast_group *group = &daemon->multicast->groups[i];

		for (size_t j = 0; j < group->count; j++) {
			uint32_t face = group->members[j].face;

			if (!faces_record(daemon, face))
				continue;
			stage_removals(daemon, before, item->name, face);
			stage_routes(daemon, item, face);
		}
	}
}
