#include "cli/helper.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "control/cli/install_paths.h"

bool helper_find(const char *name, char path[PATH_MAX], struct error *error)
{
	char home[PATH_MAX] = "";
	if (readlink("/proc/self/exe", home, sizeof(home) - 1) < 0)
		return fail(error, "cannot find %s without /proc/self/exe (%s); mount /proc", name,
		            strerror(errno));
	*strrchr(home, '/') = '\0';

	static const char *const places[] = {"", "/" HELPERS_FROM_BIN};
	for (size_t i = 0; i < COUNT_OF(places); i++)
		if (snprintf(path, PATH_MAX, "%s%s/%s", home, places[i], name) < PATH_MAX &&
		    access(path, X_OK) == 0)
			return true;
	return fail(error, "%s is in neither %s nor %s/%s; build or install Brink again", name,
	            home, home, HELPERS_FROM_BIN);
}
