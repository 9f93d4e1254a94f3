/*
 * The operations of requests.h. Their arguments have been checked against the table when they run.
 */
#pragma once

#include "daemon/rib.h"
#include "daemon/socket/server.h"

void operation_run(struct socket_request *request);

/* The result of a "show" operation, as anyone may have it; NULL on failure. */
json_t *operation_report(struct daemon *daemon, const char *op, struct error *error);

enum status show_status(struct socket_request *request);
enum status show_cache(struct socket_request *request);
enum status show_faces(struct socket_request *request);
enum status show_routes(struct socket_request *request);
enum status show_workers(struct socket_request *request);
enum status show_prefixes(struct socket_request *request);
enum status show_drops(struct socket_request *request);
enum status show_policy(struct socket_request *request);
enum status show_strategies(struct socket_request *request);

enum status request_face_add(struct socket_request *request);
enum status request_face_set(struct socket_request *request);
enum status request_face_remove(struct socket_request *request);
enum status request_route_add(struct socket_request *request);
enum status request_route_remove(struct socket_request *request);
enum status request_strategy_set(struct socket_request *request);
enum status request_strategy_unset(struct socket_request *request);
enum status request_explain(struct socket_request *request);
enum status request_cache_list(struct socket_request *request);
enum status request_cache_erase(struct socket_request *request);
enum status request_policy_set(struct socket_request *request);
enum status request_limit_set(struct socket_request *request);
enum status request_limit_remove(struct socket_request *request);
enum status request_limit_list(struct socket_request *request);
enum status request_watch(struct socket_request *request);

/* FACE of requests.h. */
json_t *describe_face(const json_t *face);
