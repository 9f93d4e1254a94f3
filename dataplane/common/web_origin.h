/* The origins of web pages (RFC 6454), and how many a configuration may list. */
#pragma once

#include "common/error.h"

enum { WEB_ORIGIN_MAX = 288, WEB_ORIGINS_MAX = 32, WEB_PROXIES_MAX = 32 };

/* Spells an origin as a browser sends it: in lower case, and without its scheme's usual port. */
bool web_origin_parse(const char *text, char origin[WEB_ORIGIN_MAX], struct error *error);
