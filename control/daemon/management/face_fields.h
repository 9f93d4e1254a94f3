/* A face's properties as NFD numbers them, for commands, datasets and events. */
#pragma once

#include "forward/counters.h"
#include "support/json.h"

enum { PERSISTENCY_KINDS = 3 };
extern const char *const persistency_names[PERSISTENCY_KINDS];

uint64_t face_persistency(const json_t *face);
uint64_t face_flags(const json_t *face);
uint64_t face_link_type(const json_t *face);
uint64_t face_mtu(const json_t *face);

/* FaceId, Uri and LocalUri; then FaceScope, FacePersistency and LinkType; then packet counts. */
void put_face_addresses(struct tlv_writer *writer, const json_t *face);
void put_face_kind(struct tlv_writer *writer, const json_t *face);
void put_packet_counts(struct tlv_writer *writer, const struct face_counters *counters);
