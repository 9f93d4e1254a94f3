/*
 * How brink-control talks to brink-dataplane. The two always come from one build, so this is not a
 * public interface.
 *
 * The data plane is started with `--run-dir DIR` alone. It listens on DIR/dataplane.sock
 * (SOCK_SEQPACKET, mode 0600) and waits to be configured. A message is one JSON object. A request
 * has "op"; its reply has "ok", and when that is false "error" for a person and "status" as NFD
 * would answer. Requests on a connection are answered in order, and none waits on the network.
 * Names travel as URIs, host names are already resolved, times are in nanoseconds.
 *
 * hello {}  ->  {protocol, pid, instance, started}
 *     `instance` is a random string for this run. Once started, the reply carries the shared page.
 * start {workers, cores?: [n], busy_poll, hugepages: "auto"|"on"|"off", cache_bytes, pit_entries,
 *        routes, face_slots, idle_timeout, regions: [name], listen: [uri],
 *        ports: [{name, device, mtu?, role?: "server"|"client", copy?: bool, address?: [cidr],
 *                 gateway?: [ip], devargs?: text, force?: bool}],
 *        disks?: [{path, size}], disk_writes_per_day?,
 *        websocket?: {origins: [origin], proxies: [address or prefix]},
 *        on_demand?: {mtu?, reliability?, congestion_marking?},
 *        interest_limits?: [LIMIT], own_files?: [path]}
 *     ->  {hugepages: bool, memory_bytes}, with the shared page
 *     Allowed once. After a failure the data plane exits with status 1. It gives up
 *     its privileges, but for any that it takes to make and remove `own_files`.
 * status {}  ->  {hugepages, memory_bytes, channels: [uri], buffers_in_use, buffers_lent,
 *                 ports: [{name, device, mac, mtu, link_up, face, xdp_mode?}]}
 * management {}, with one end of a stream socket pair  ->  {}
 *     That stream becomes FACE_MANAGEMENT, local and with local fields, replacing any earlier one.
 *     Unix and TCP callers are accepted only from the first of these on.
 * subscribe {}  ->  {}, and from then on this connection carries only
 *     {event: "created"|"destroyed"|"up"|"down", face: FACE}. One that falls behind is closed.
 * face_create {remote?, port?, multicast?, SETTINGS}  ->  {face: FACE, existed}
 *     With a port and no remote: that port's own multicast or memif face. A face that exists is
 *     returned unchanged. A TCP face starts down; an "up" or "destroyed" event follows.
 *     A UDP face on a port is down until its next hop has answered.
 *     With multicast: {interface: index, address, ad_hoc?}, `remote` is a UDP group to join there.
 * face_update {id, SETTINGS}  ->  {face: FACE}
 * face_destroy {id}  ->  {}
 * face_get {id}  ->  {face: FACE}
 * face_list {after?: id}  ->  {faces: [FACE], more}
 * prefixes_set {prefixes: [{prefix, quota_bytes?, cache?, prefetch?}]}  ->  {}
 *     Replaces the prefixes that have an account. One that stays keeps its counters.
 * prefix_list {}  ->  {prefixes, other, recounting}, as "show prefixes" has them
 * routes_set {routes: [{prefix, strategy?, parameters?, hops?: [[face, cost, prefix depth]]}],
 *             replace?: true}  ->  {}
 *     A prefix alone is removed; `replace` first removes all. Every worker has them by the reply.
 * cache_list {prefix, limit}, with a file or without  ->  {entries: count, bytes, more}
 *     A list outgrows any message, so the file gets the result of "cache list" in requests.h.
 * explain {name, can_be_prefix?, must_be_fresh?}  ->  most of "explain" in requests.h
 * cache_erase {prefix, limit?}  ->  {erased, more}
 * disk_list {}  ->  {disks: [{path, state, slow, capacity_bytes, entries, bytes, fault?}]}
 * snapshot_load {path}  ->  {loading}, at once
 *     Starts to load it, unless that was asked before. From then on the data plane saves to `path`
 *     when it is told to stop.
 * snapshot_save {}  ->  {}, at once; then snapshot_result {}  ->  {saved?: {path, entries, bytes}}
 * limit_set LIMIT, limit_remove {source?}, limit_list {}  ->  {limits: [LIMIT]}
 * limit_replace {interest_limits: [LIMIT]}  ->  {}
 *     LIMIT is {source?, rate, burst?}. Every xdp:// port enforces the change by the reply.
 * watch {face?: id, prefix?, drops?: true}, with a stream socket  ->  {}
 *     The data plane writes api/trace_record.h to that stream until its other end closes.
 *
 * SETTINGS, each optional: name, persistency: "on-demand"|"persistent"|"permanent", mtu, peer,
 *     costly, local_fields, reliability, congestion_marking, marking_interval, marking_threshold,
 *     other_addresses: [address or prefix], which a FACE has only if there are any
 * FACE: every setting, and id, remote, local (URIs as NFD writes them), port?, is_local,
 *     multi_access, ad_hoc?, multicast_interface?, up, expires_in?, and for a Unix socket its
 * peer's uid, gid, groups and pid; for a WebSocket, the origin that its client gave
 */
#pragma once

#include <jansson.h>

#include "common/error.h"

enum { PROTOCOL_VERSION = 1, MESSAGE_MAX = 192 * 1024 };

#define DATAPLANE_SOCKET "dataplane.sock"
#define DEFAULT_IDLE_TIMEOUT (600 * SECOND)

/* `descriptor` goes with the message unless it is -1. */
bool message_send(int connection, const json_t *message, int descriptor, struct error *error);

/*
 * NULL on failure, with errno EAGAIN if nothing waits and ECONNRESET if the other end has gone.
 * *descriptor is -1 when none came; with a NULL `descriptor`, one that came is closed.
 */
json_t *message_receive(int connection, int *descriptor, struct error *error);
