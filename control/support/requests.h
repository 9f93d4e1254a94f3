/*
 * What `brink` asks of brink-control on DIR/control.sock, a Unix stream socket.
 *
 * The client sends one JSON object, ended by a newline, and reads until the end of the stream:
 *     {"ok": true, "result": RESULT}  or  {"ok": false, "error": "cause and fix", "status": 404}
 * RESULT is what `--json` prints, so its fields are a public interface: add, never rename. Names
 * are URIs in printable ASCII. A field that ends in _ns is in nanoseconds and one in _bps in bits a
 * second. `status` is as NFD would answer; 503 means that the cache is not serving yet.
 *
 * Anyone may show. Changes, listing the cache and watching packets need root, the daemon's user or
 * the admin group.
 *
 * {"op": "show status"}  ->  {version, dataplane_pid, control_pid, uptime_ns, workers, hugepages,
 *         memory_bytes, buffers_in_use, buffers_lent, faces, routes, channels: [uri],
 *         ports: [{name, device, mac, mtu, link_up, face, xdp_mode?}], unresolved_faces: [name],
 *         http?: "HOST:PORT", counters: {NAME: n}}
 *     Fails until the cache is serving, with management and the configured faces and routes.
 * "show cache"  ->  {capacity_bytes, hits, misses, hit_bytes, hit_ratio, delay_saved_us, and every
 *         one of CACHE_COUNTERS and CACHE_GAUGES; delivered_bytes, fetched_bytes, traffic_saved?}
 * "show faces"  ->  {faces: [FACE, with silent and counters: {FACE_COUNTERS, pending}]}
 * "show routes"  ->  {routes: [ROUTE]}, in canonical order of prefix
 * "show workers"  ->  {workers: [{id, busy?, busy_10s?, frame_rate?, busy_ns, frames_received,
 *         handoffs, pit_entries, sleeps, stalled_ns?}]}
 * "show prefixes"  ->  {prefixes: [{prefix, COUNTS, cache, prefetch, quota_bytes?,
 *         quota_used_bytes?, quota_of?}],
 *         other: {COUNTS}, recounting, max_prefixes}
 *     COUNTS are bytes, entries, requests, hits and upstream_bytes
 * "show drops"  ->  {total, drops: [{reason, count, meaning}]}, zeros included
 * "show policy"  ->  {admission, eviction, admit_while_room, probability, store_admits,
 *         store_serves, entry_limit?, prefetch_window, prefetch_adapts, interval_ns,
 *         ageing, ageing_floor, count_half_life?, centrality, probation_share, probation_time_ns,
 *         search: {mode, scope, wait_ns}, changed: {KEY: TEXT}, interest_limits: as "limit list",
 *         lac: {reference_ns, basis: "none"|"admitted"|"fetched"|"held"|"pinned",
 *               mean: "window"|"all-time", window_ns,
 *               beta, gamma, scale, admitted_samples, admitted_latency_ns,
 *               fetched_samples, fetched_latency_ns},
 *         faces: [{id, name?, remote, rtt_ns, rtt_samples, min_rtt_ns, queue_delay_ns,
 *                  delivery_rate_bps, loss_rate, nack_rate, mark_rate, flows, capacity_bps?,
 *                  capacity_basis?: "configured"|"measured", fair_share_bps?, congestion,
 *                  congested, phase: "free"|"cruise"|"probe"|"drain", pacing_rate_bps?,
 *                  up, silent,
 *                  flight_limit_bytes?, prefetch_window, prefetch_budget, pinned?: {KEY: TEXT}}]}
 * "show strategies"  ->  {strategies: [{prefix, strategy, parameters?}], available: [name]}
 *
 * "face add" {remote?, port?, SETTINGS}  ->  {face: FACE, existed}
 * "face set" {face, SETTINGS}  ->  {face: FACE}
 * "face remove" {face}  ->  {face: FACE}
 * "route add" {prefix, via, cost?, origin?, child_inherit?, capture?, expires_in_ns?}
 *     ->  {route: ROUTE}
 * "route remove" {prefix, via?, origin?}  ->  {removed}
 *     Without `via`, through every face; without `origin`, of every origin. 404 if there is none.
 * "strategy set" {prefix, strategy, parameters?}  ->  {prefix, strategy}
 * "strategy unset" {prefix}  ->  {prefix, strategy}, the one that it now inherits
 * "explain" {name, can_be_prefix?, must_be_fresh?}  ->  as docs/guide/troubleshooting.md says
 * "cache list" {prefix?, limit?}  ->  {entries: [{name, bytes, fresh, probation}], more}
 * "cache erase" {prefix, limit?}  ->  {erased, more}
 * "policy set" {face?, values: {KEY: TEXT or null}}  ->  as "show policy"; see config/policy_keys.h
 * "cache save"  ->  {path, entries, bytes}, once the snapshot is on disk
 * "reload"  ->  {path, changed: [top-level key]}
 * "limit set" {source?, rate, burst?}, "limit remove" {source?}, "limit list"
 *     ->  {limits: [{source?, rate, burst?}]}
 * "watch" {face?, prefix?, drops?}
 *     A refusal is answered as above. Otherwise the stream carries api/trace_record.h instead.
 *
 * `face` and `via` are strings: a face's name, its id or its remote URI. "route add" makes the face
 * if `via` is a URI that has none. A face is permanent unless the request says otherwise, and
 * "face add" gives its settings to one that exists.
 * SETTINGS, each optional: name, persistency: "on-demand"|"persistent"|"permanent", mtu, peer,
 *     costly, reliability, congestion_marking, capacity_bps, other_addresses: [address or prefix]
 * FACE: id, name?, remote, local, port?, persistency, mtu, up, is_local, multi_access, peer,
 *     costly, local_fields, congestion_marking, capacity_bps?, expires_in_ns?, uid?, pid?,
 *     process? (the name of process `pid` when it connected), reliability, ad_hoc?,
 * other_addresses? ROUTE: prefix, face (its id), face_name?, remote, cost, origin (NFD's number: 0
 * application, 128 NLSR, 255 static, which is the default), child_inherit, capture, strategy,
 * expires_in_ns?, and its face's pid? and process?
 */
#pragma once

#define CONTROL_SOCKET "control.sock"

enum { REQUEST_MAX = 64 * 1024 };

/* brink-control's exit status when a restart would not help, as with a wrong configuration. */
enum { EXIT_CANNOT_START = 3 };
