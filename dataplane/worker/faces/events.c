/* Faces as control sees them, and news of them for its subscriptions. */
#include <sys/epoll.h>
#include <unistd.h>

#include "api/protocol.h"
#include "worker/faces/sockets.h"

enum { BACKLOG_MAX = 4096 };

const char *const persistency_names[3] = {"on-demand", "persistent", "permanent"};

static json_t *other_addresses_to_json(const struct other_addresses *others)
{
	json_t *list = json_array();
	char text[OTHER_ADDRESS_TEXT_MAX];

	for (unsigned i = 0; i < others->count; i++)
		json_array_append_new(
			list, json_string(other_address_format(&others->prefixes[i], text)));
	return list;
}

json_t *face_to_json(const struct sockets *sockets, const struct face *face)
{
	bool is_on_port = face->transport == &port_transport;
	uint64_t expiry = face_expiry(sockets, face);
	json_t *json = json_pack(
		"{sI ss* ss ss ss* ss si sb sb sb sb sb sb sb sI sI}", "id",
		(json_int_t)face_id(face), "name", face->name[0] ? face->name : NULL, "remote",
		face->remote, "local", face->local, "port",
		is_on_port ? sockets->dataplane->ports[face->port]->name : NULL, "persistency",
		persistency_names[face->persistency], "mtu", face->mtu, "is_local",
		face->flags & FACE_LOCAL, "multi_access", face->flags & FACE_MULTI_ACCESS, "up",
		!(face->flags & FACE_DOWN), "peer", face->flags & FACE_PEER, "costly",
		face->flags & FACE_COSTLY, "local_fields", face->flags & FACE_LOCAL_FIELDS,
		"congestion_marking", face->marking.enabled, "marking_interval",
		(json_int_t)face->marking.interval, "marking_threshold",
		(json_int_t)face->marking.threshold);

	json_object_set_new(json, "reliability", json_boolean(face_reliable_link(face)));
	if (face->flags & FACE_AD_HOC)
		json_object_set_new(json, "ad_hoc", json_true());
	if (datagram_group_interface(face))
		json_object_set_new(json, "multicast_interface",
		                    json_integer(datagram_group_interface(face)));
	if (expiry != NEVER)
		json_object_set_new(
			json, "expires_in",
			json_integer((json_int_t)(expiry - LESSER(expiry, sockets->now))));
	if (face->other_addresses.count > 0)
		json_object_set_new(json, "other_addresses",
		                    other_addresses_to_json(&face->other_addresses));
	if (face->credentials) {
		json_t *copy = json_deep_copy(face->credentials); /* for another thread to free */

		json_object_update(json, copy);
		json_decref(copy);
	}
	return json;
}

static void unsubscribe(struct subscriber *subscriber)
{
	close(subscriber->watch.descriptor);
	json_decref(subscriber->backlog);
	*subscriber = (struct subscriber){.watch.descriptor = -1};
}

static void send_backlog(struct subscriber *subscriber)
{
	struct error error;

	while (json_array_size(subscriber->backlog) > 0) {
		if (!message_send(subscriber->watch.descriptor,
		                  json_array_get(subscriber->backlog, 0), -1, &error)) {
			if (errno != EAGAIN || json_array_size(subscriber->backlog) > BACKLOG_MAX)
				unsubscribe(subscriber);
			return;
		}
		json_array_remove(subscriber->backlog, 0);
	}
}

static void on_subscriber(struct sockets *sockets, struct epoll_watch *watch, uint32_t events)
{
	struct subscriber *subscriber = OWNER_OF(watch, struct subscriber, watch);

	(void)sockets;
	if (events & (EPOLLHUP | EPOLLERR))
		unsubscribe(subscriber);
	else
		send_backlog(subscriber);
}

void events_subscribe(struct sockets *sockets, int connection)
{
	for (unsigned i = 0; i < SUBSCRIBERS_MAX; i++) {
		struct subscriber *subscriber = &sockets->subscribers[i];

		if (subscriber->watch.descriptor >= 0)
			continue;
		*subscriber = (struct subscriber){{connection, on_subscriber}, json_array()};
		if (!sockets_watch(sockets, &subscriber->watch, EPOLLOUT))
			unsubscribe(subscriber);
		return;
	}
	close(connection);
}

void events_announce(struct sockets *sockets, const char *event, const struct face *face)
{
	json_t *message = json_pack("{ss so}", "event", event, "face", face_to_json(sockets, face));

	for (unsigned i = 0; i < SUBSCRIBERS_MAX; i++) {
		struct subscriber *subscriber = &sockets->subscribers[i];

		if (subscriber->watch.descriptor < 0)
			continue;
		json_array_append(subscriber->backlog, message);
		send_backlog(subscriber);
	}
	json_decref(message);
}
