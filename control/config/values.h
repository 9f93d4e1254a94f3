/* Checks of the texts that a configuration holds, in the form that struct field's `parse` takes. */
#pragma once

#include "common/error.h"
#include "ndn/lp.h"

enum { FACE_MTU_MIN = LP_MTU_MIN, PREFIX_MAX_BYTES = 2048 };
enum { PREFIX_URI_MAX = 4 * PREFIX_MAX_BYTES };

/* /localhost/nfd */
extern const struct span management_prefix;

bool check_label(const char *text, void *member, struct error *error); /* of a port or a face */
bool check_name(const char *text, void *member, struct error *error);
bool check_prefix(const char *text, void *member, struct error *error);
bool check_route_prefix(const char *text, void *member, struct error *error);
bool check_file_path(const char *text, void *member, struct error *error);
bool check_run_dir(const char *text, void *member, struct error *error);
bool check_listener(const char *text, void *member, struct error *error);
bool check_device(const char *text, void *member, struct error *error);
bool check_devargs(const char *text, void *member, struct error *error);
bool check_remote(const char *text, void *member, struct error *error);
bool check_address(const char *text, void *member, struct error *error); /* 192.0.2.1/24 */
bool check_gateway(const char *text, void *member, struct error *error);
bool check_other_address(const char *text, void *member, struct error *error);
bool check_web_origin(const char *text, void *member, struct error *error);
bool check_source(const char *text, void *member, struct error *error); /* of an Interest limit */

/* Sets a const char *, to NULL for "off". */
bool parse_http(const char *text, void *member, struct error *error);

/* AF_INET or AF_INET6 for an address, with or without a prefix length; else AF_UNSPEC. */
int address_family(const char *text);

/* The one spelling of a checked prefix. Returns `uri`. */
const char *canonical_prefix(const char *text, char uri[PREFIX_URI_MAX]);

/* Whether two checked texts mean the same, however each is spelled. */
bool same_source(const char *a, const char *b);
bool same_prefix(const char *a, const char *b);
bool same_endpoint(const char *a, const char *b);
