/*
 * The socket thread. It owns every face and socket, and moves frames between the sockets and the
 * workers' queues in batches, except for the UDP that workers serve themselves (datagram.h). It
 * never blocks on a peer. Once it runs, other threads reach it only through its thread call.
 */
#pragma once

#include "common/thread.h"
#include "common/thread_call.h"
#include "io/socket_file.h"
#include "worker/dataplane.h"
#include "worker/faces/face_table.h"
#include "worker/faces/websocket_request.h"
#include "worker/packet_queue.h"

enum { SUBSCRIBERS_MAX = 8 };

#define OWNER_OF(pointer, type, member) ((type *)(void *)((char *)(pointer)-offsetof(type, member)))

struct listener {
	struct epoll_watch watch;
	enum endpoint_kind kind;
	bool has_callers;
	bool is_starved; /* of descriptors or memory, so it waits for the next tick */
	struct socket_file file;
	SLIST_ENTRY(listener) next;
};

struct subscriber {
	struct epoll_watch watch; /* its descriptor is -1 in a free place */
	json_t *backlog;
};

/* For the faces that callers open. */
struct on_demand_settings {
	uint64_t mtu; /* of UDP faces; 0 for the transport's own */
	bool reliability, lacks_marking;
};

struct sockets {
	struct dataplane *dataplane;
	struct face_table *faces;
	struct io_counters *counters;
	uint64_t now, next_tick;
	int epoll;
	json_t *listen_uris;

	SLIST_HEAD(, listener) listeners;
	struct websocket_server *websocket_server; /* NULL without a ws:// listener */
	struct websocket_access websocket_access;
	int descriptor_limit; /* for callers, leaving some for Brink's own needs */

	struct face_list readers, writers;
	struct face_list endings;
	uint64_t ending_round;
	uint64_t ending_marks[WORKERS_MAX]; /* how far each queue was written as it began */
	uint64_t stream_turns[WORKERS_MAX]; /* how far streams have had their share of each */
	size_t queued_bytes, waiting_bytes; /* over all streams */
	bool awaits_workers; /* some stream does, for credit */

	struct on_demand_settings on_demand;
	struct reliable_faces *reliable_faces; /* NULL until a face has had reliability on */
	struct datagrams *datagrams;
	bool claims_are_outdated; /* some face's `other_addresses` have changed */
	uint64_t next_survey; /* for stray replies */

	uint64_t port_overflows[PORTS_MAX], port_errors[PORTS_MAX];
	bool is_restarting;
	struct subscriber subscribers[SUBSCRIBERS_MAX];
	struct epoll_watch bell_watch;
	struct thread thread;

	_Atomic bool links_changed;
	struct thread_call thread_call; /* its runner is this structure */
};

/* sockets.c */
struct sockets *sockets_create(struct dataplane *dataplane, struct error *error);
bool sockets_listen(struct sockets *sockets, const struct endpoint *endpoint, struct error *error);
bool sockets_start(struct sockets *sockets, struct error *error);
/* After dataplane->is_stopping is set. */
void sockets_stop(struct sockets *sockets);
/* From any thread; fits port_config.link_changed. */
void sockets_notice_links(void *context);
/* Edge-triggered. Adds the watch, or changes its events. */
bool sockets_watch(struct sockets *sockets, struct epoll_watch *watch, uint32_t events);
unsigned sockets_worker_for(const struct dataplane *dataplane, uint32_t face, struct span frame);
/* Copies a frame to the worker that owns it. False while that worker is too far behind. */
bool sockets_deliver(struct sockets *sockets, struct face *face, struct span frame);

/* lifecycle.c */
struct new_face {
	struct face *face; /* NULL when there is no room */
	uint32_t id;
	bool is_callers; /* the other end opened it */
};

/* Strangers from the network leave part of the table to applications and configured faces. */
struct new_face face_begin(struct sockets *sockets, const struct transport_ops *transport,
                           enum persistency persistency, unsigned flags);
void face_init(const struct sockets *sockets, struct face *face,
               const struct transport_ops *transport, enum persistency persistency, unsigned flags);
struct face *face_publish(struct sockets *sockets, struct new_face made);
/* Lowers or raises a face's MTU, as far as its transport allows. */
void face_set_mtu(struct sockets *sockets, struct face *face, uint64_t mtu);
/* Tells the core of a change to the flags. */
void face_refresh(struct sockets *sockets, struct face *face);
void face_set_up(struct sockets *sockets, struct face *face, bool is_up);
void face_destroy(struct sockets *sockets, struct face *face);
/* When an on-demand face without a connection will idle out; NEVER for any other. */
uint64_t face_expiry(const struct sockets *sockets, const struct face *face);
void face_format_address(char uri[ENDPOINT_TEXT_MAX], enum endpoint_kind kind,
                         const struct sockaddr_storage *address);

/* events.c */
extern const char *const persistency_names[3];
json_t *face_to_json(const struct sockets *sockets, const struct face *face);
/* Takes the connection over, and closes it if there is no room. */
void events_subscribe(struct sockets *sockets, int connection);
void events_announce(struct sockets *sockets, const char *event, const struct face *face);

/* listener.c */
/* Returns a bound TCP or UDP socket, or -1. */
int bind_ip_socket(int type, struct sockaddr_storage *address, struct error *error);
bool listener_open(struct sockets *sockets, const struct endpoint *endpoint,
                   char uri[ENDPOINT_TEXT_MAX], struct error *error);
bool listeners_accept(struct sockets *sockets);
void listeners_tick(struct sockets *sockets);
void listeners_close(struct sockets *sockets);

/* websocket_server.c: callers get a face once their request has been accepted. */
bool websocket_server_create(struct sockets *sockets);
/* Takes the connection over. */
void websocket_server_greet(struct sockets *sockets, int connection,
                            const struct sockaddr_storage *caller);
void websocket_server_answer(struct sockets *sockets);
void websocket_server_tick(struct sockets *sockets);

/* stream.c */
/* Takes the connection over, and closes it on failure. */
bool stream_attach(struct sockets *sockets, struct face *face, int connection);
/* Makes a new face an outgoing one, to its `address`. */
void stream_aim(struct face *face);
/* The face will come up or end in a later turn. */
void stream_connect(struct sockets *sockets, struct face *face);
/* Takes the connection over as the management face's. */
bool stream_serve_management(struct sockets *sockets, int connection);
/* Closes the connection and forgets its queues. The face stays. */
void stream_detach(struct sockets *sockets, struct face *face);
void stream_end(struct sockets *sockets, struct face *face);
void stream_tick(struct sockets *sockets, struct face *face);
bool streams_finish_endings(struct sockets *sockets);

/* stream_io.c */
#define STREAM_EVENTS (EPOLLIN | EPOLLRDHUP)
/* Once all queues together pass their limit, each may hold only the allowance. */
#define QUEUE_LIMIT (8 * MIB)
#define ALL_QUEUES_LIMIT (64 * MIB)
#define QUEUE_ALLOWANCE (256 * KIB)
void stream_on_events(struct sockets *sockets, struct face *face, uint32_t events);
/* Whether the send queue is within its bounds. */
bool stream_has_room(const struct sockets *sockets, const struct stream *stream);
/* False if the packet was dropped. */
bool stream_send(struct sockets *sockets, struct face *face, struct queued_packet *queued);
/* Pings a WebSocket's client, and ends the stream if that has long been silent. */
void stream_keep_alive(struct sockets *sockets, struct face *face);
void stream_discard_queues(struct sockets *sockets, struct face *face);
bool streams_read(struct sockets *sockets);
void streams_write(struct sockets *sockets);

/* stream_credit.c: the first two are false while a worker is too far behind. */
/* Delivers the frame, or has it wait for credit. */
bool stream_take_frame(struct sockets *sockets, struct face *face, struct span frame);
bool stream_release_interests(struct sockets *sockets, struct face *face);
void stream_discard_interests(struct sockets *sockets, struct stream *stream);

/* registrations.c */
/* In place of stream_send, for a stream that `is_inspected`. */
void registrations_send(struct sockets *sockets, struct face *face, struct queued_packet *queued);
void registrations_tick(struct sockets *sockets, struct face *face);
/* Stops waiting for the replies that would have crossed this stream. */
void registrations_abandon(struct sockets *sockets, struct face *closed);

/* datagram.c */
bool datagrams_create(struct sockets *sockets);
/* The most that datagrams_build adds for each worker. */
size_t datagram_memory(unsigned workers, unsigned ports);
/* Once the workers exist, and before they run. */
bool datagrams_build(struct sockets *sockets, struct error *error);
/* What it takes to open faces' sockets later: large buffers, and a listener's low port. */
uint64_t datagram_privileges(const struct sockets *sockets);
bool datagram_listen(struct sockets *sockets, const struct endpoint *endpoint,
                     char uri[ENDPOINT_TEXT_MAX], struct error *error);
/* Gives a face that has its `address` a socket, a key and its local URI. */
bool datagram_attach(struct sockets *sockets, struct face *face, struct error *error);
void datagram_tick(struct sockets *sockets, struct face *face);
void datagrams_tick(struct sockets *sockets);
void datagrams_write(struct sockets *sockets);

/* datagram_listen.c */
bool datagrams_read(struct sockets *sockets);

/* datagram_multicast.c */
/* As datagram_attach, for a face whose `address` is a group. `interface` is an index. */
bool datagram_join(struct sockets *sockets, struct face *face, unsigned interface,
                   struct error *error);
/* 0 unless it is a UDP multicast face. */
unsigned datagram_group_interface(const struct face *face);

/* datagram_own.c */
/* Once the face is in the table. */
void datagram_start(struct sockets *sockets, struct face *face);
/* Takes away the face's own socket, if it has one, which closes at a later tick. */
void datagram_detach(struct sockets *sockets, struct face *face);

/* other_addresses.c */
/* Brings the table's claims up to date. It may remove on-demand faces that have no such claims. */
void other_addresses_update(struct sockets *sockets);

/* stray_replies.c */
/* Logs, at a limited rate, that the sender may be this face's peer, if it can be. */
void stray_replies_hint(struct sockets *sockets, struct face *face, const struct face_key *sender);
void stray_replies_tick(struct sockets *sockets);

/* port_faces.c */
bool port_faces_create(struct sockets *sockets, struct error *error);
/* Fills in a new face for a neighbour on that port. */
void port_face_attach(struct sockets *sockets, struct face *face, unsigned port,
                      const struct net_path *path);
/* The same for a udp:// peer, to which a way must be found. False if there can be none. */
bool port_face_aim(struct sockets *sockets, struct face *face, unsigned port,
                   const struct sockaddr_storage *address, struct error *error);
/* After a change of persistency, or of the MTU unless that is 0. */
void port_face_adjust(struct sockets *sockets, struct face *face, uint64_t mtu);
/* Gives the port a multicast or memif face with a new id, in place of any that it had. */
bool port_face_renew(struct sockets *sockets, unsigned port);
void port_face_welcome(struct sockets *sockets, unsigned worker,
                       const struct queued_packet *queued);
void port_faces_follow_links(struct sockets *sockets);
