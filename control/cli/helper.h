/* The programs behind `brink`. */
#pragma once

#include <limits.h>

#include "common/error.h"

/* Looks beside this program, as in a build directory, and then where `meson install` puts it. */
bool helper_find(const char *name, char path[PATH_MAX], struct error *error);
