/* Installs the configured faces with their routes, and keeps trying those that must wait. */
#pragma once

#include "daemon/daemon.h"

void configured_create(struct daemon *daemon);
void configured_destroy(struct daemon *daemon);

/* Call it before configured_start, for a face that is already installed. */
void configured_skip(struct daemon *daemon, const char *face_name);

/* Sets is_serving once each face has had a first try, or a slow resolver has had its time. */
void configured_start(struct daemon *daemon);

/* By its index in the configuration. */
bool configured_is_installed(const struct daemon *daemon, size_t face);

/* The face's settings with every default spelled out, so that a reload resets removed keys. */
json_t *configured_settings_in_full(const struct face_config *face);

/* Stages the configured routes through this face. */
enum status configured_stage_routes(struct daemon *daemon, const char *face_name, uint32_t face,
                                    struct error *error);
