/* The operations of requests.h. Their arguments have been checked against the table when they run.
 */
#pragma once

#include "daemon/rib.h"
#include "daemon/socket/server.h"

void operation_run(struct request *request);

/* The result of a "show" operation, as anyone may have it; NULL on failure. */
json_t *operation_report(struct daemon *daemon, const char *op, struct error *error);

enum status show_status(struct request *request);
enum status show_cache(struct request *request);
enum status show_faces(struct request *request);
enum status show_routes(struct request *request);
enum status show_drops(struct request *request);
enum status show_policy(struct request *request);
enum status show_strategies(struct request *request);

enum status request_face_add(struct request *request);
enum status request_face_set(struct request *request);
enum status request_face_remove(struct request *request);
enum status request_route_add(struct request *request);
enum status request_route_remove(struct request *request);
enum status request_strategy_set(struct request *request);
enum status request_strategy_unset(struct request *request);
enum status request_cache_list(struct request *request);
enum status request_cache_erase(struct request *request);
enum status request_policy_set(struct request *request);
enum status request_limit_set(struct request *request);
enum status request_limit_remove(struct request *request);
enum status request_limit_list(struct request *request);
enum status request_watch(struct request *request);

/* FACE of requests.h. */
json_t *describe_face(const json_t *face);
