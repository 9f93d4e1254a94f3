/* Names as text: /video/v=3/seg=0. */
#pragma once

#include "ndn/name.h"

/* Holds the URI of any name in a packet; an empty component takes the most text for each byte. */
enum { NAME_URI_MAX = 4 * 8800 };

/* Appends the components of `uri`. Returns NULL, or a phrase that says what is wrong with it. */
const char *name_from_uri(struct tlv_writer *writer, const char *uri);

/* Writes printable ASCII only, cut to fit `capacity`, and returns `text`. */
const char *name_to_uri(struct span name, char *text, size_t capacity);
