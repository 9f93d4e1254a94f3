/* What YAML takes as part of an unquoted value, although the writer hardly meant it so. */
#pragma once

/* The cause and its fix, to follow the value in a sentence. NULL if there is none. */
const char *slip_in_unquoted(const char *text);
