/*
 * What the parts of a conversion share. Only the first failure is kept, and a reader that fails
 * returns its default, so that the parts need not check each value. An entry may be NULL
 * throughout, for one that the file lacks.
 */
#pragma once

#include "cli/convert/convert.h"

struct conversion {
	struct info *root;
	json_t *config, *notes;
	struct error *error;
	bool failed;
};

/* Of a key that repeats NFD takes the last in some sections, and the first in others. */
struct info *take_last(struct info *section, const char *key);
struct info *take_first(struct info *section, const char *key);
/* Marks it as dealt with, with all that is under it. */
void take_whole(struct info *entry);

bool has_key(const struct info *entry, const char *key);
const char *text_of(struct info *entry, const char *otherwise);
bool flag_of(struct conversion *conversion, struct info *entry, bool otherwise);
uint64_t number_of(struct conversion *conversion, struct info *entry, uint64_t most,
                   uint64_t otherwise);
/* A string with the full path, where a relative one starts beside the file `beside`, if given. */
json_t *path_of(struct conversion *conversion, struct info *entry, const char *beside);

void refuse(struct conversion *conversion, const struct info *entry, const char *format, ...)
	PRINTF_LIKE(3, 4);
/* Refuses the entry unless `text` passes one of the configuration reader's checks. */
bool passes(struct conversion *conversion, const struct info *entry, const char *text,
            bool (*check)(const char *text, void *member, struct error *error));

/* These two do nothing for a NULL entry. */
void note(struct conversion *conversion, const struct info *entry, enum note_kind kind,
          const char *format, ...) PRINTF_LIKE(4, 5);
void leave_out(struct conversion *conversion, struct info *entry, const char *reason);
void note_absence(struct conversion *conversion, const char *setting, enum note_kind kind,
                  const char *message);

/* Both take the value over. `key` is such as "listen" or "cache.size". */
void set_key(struct conversion *conversion, const char *key, json_t *value);
void append_to_key(struct conversion *conversion, const char *key, json_t *item);

void convert_face_system(struct conversion *conversion, struct info *section);
void convert_udp_multicast(struct conversion *conversion, struct info *udp);
void convert_ether(struct conversion *conversion, struct info *ether, uint64_t idle_seconds);
void convert_tables(struct conversion *conversion, struct info *section);
void convert_authorizations(struct conversion *conversion, struct info *section);
void convert_rib(struct conversion *conversion, struct info *section);
void convert_localhop_security(struct conversion *conversion, struct info *section);

/* NFD's, for UDP and for Ethernet. */
enum { NFD_IDLE_SECONDS = 600 };
