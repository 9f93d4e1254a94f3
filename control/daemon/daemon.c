#include "daemon/daemon.h"

#include "common/log.h"
#include "support/requests.h"

struct run_path run_dir_path(const struct daemon *daemon, const char *file)
{
	struct run_path path;

	snprintf(path.text, sizeof(path.text), "%s/%s", daemon->config->run_dir, file);
	return path;
}

void daemon_give_up(struct daemon *daemon, const struct error *error)
{
	log_error("%s", error->text);
	daemon->exit_status = EXIT_CANNOT_START;
	event_base_loopbreak(daemon->base);
}
