/* Turns NFD's configuration into Brink's. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "cli/convert/info.h"

/* In the order in which they matter. */
enum note_kind { NOTE_GRANTS_MORE, NOTE_TO_DO, NOTE_NO_COUNTERPART, NOTE_DIFFERS, NOTE_KINDS };

extern const char *const note_kind_names[NOTE_KINDS];

/*
 * Returns {config: Brink's keys, notes: [{kind, file, line, setting, message}]}, or NULL if a value
 * is wrong. A note on something that the file lacks has line 0.
 */
json_t *convert_nfd_conf(struct info *root, struct error *error);

/* The result as Brink's configuration file, with the notes as comments. The caller frees it. */
char *converted_to_yaml(const json_t *converted);
