/* What `brink` asks of brink-control: one request a line. */
#include "control_rig.h"
#include "daemon/socket/operations.h"

enum { REQUESTS_MAX = 8 };

/* The others reach files or sockets. */
static const char *const contained[] = {"show",   "face",       "route",       "strategy", "limit",
                                        "policy", "cache list", "cache erase", NULL};

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
	struct daemon *daemon = rig_start();
	struct socket_request requests[REQUESTS_MAX];
	const char *line = (const char *)bytes, *end = line + length;
	unsigned count = 0;

	while (line < end && count < REQUESTS_MAX) {
		const char *stop = memchr(line, '\n', (size_t)(end - line));
		size_t size = (size_t)((stop ? stop : end) - line);
		json_t *arguments = json_loadb(line, size, JSON_REJECT_DUPLICATES, NULL);

		line += size + (stop != NULL);
		if (!starts_with_any(get_text(arguments, "op"), contained)) {
			json_decref(arguments);
			continue;
		}
		requests[count] = (struct socket_request){.daemon = daemon,
		                                          .arguments = arguments,
		                                          .is_admin = true,
		                                          .result = json_object()};
		operation_run(&requests[count++]);
	}
	REQUIRE(rig_finish(daemon) == count);
	for (unsigned i = 0; i < count; i++) {
		json_decref(requests[i].arguments);
		json_decref(requests[i].result);
	}
	return 0;
}
