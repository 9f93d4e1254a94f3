/*
 * What brink-control tells the data plane: one message, to a real one without listeners or ports.
 */
#include <pthread.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "api/protocol.h"
#include "fuzz.h"
#include "worker/commands/server.h"

/* The others reach files or the network, or change what the connection carries. */
static const char *const contained[] = {"hello",      "start",      "status",      "management",
                                        "face_get",   "face_list",  "face_update", "face_destroy",
                                        "routes_set", "cache_list", "cache_erase", "explain",
                                        "limit_",     NULL};

static struct sockaddr_un address = {AF_UNIX};
static char run_dir[] = "/tmp/brink-fuzz-XXXXXX";

static void *serve(void *argument)
{
	serve_commands(run_dir);
	return argument;
}

static json_t *exchange(int connection, const json_t *message)
{
	struct error error;

	return message_send(connection, message, -1, &error)
	               ? message_receive(connection, NULL, &error)
	               : json_null();
}

static int start_dataplane(void)
{
	int connection = socket(AF_UNIX, SOCK_SEQPACKET, 0);
	json_t *start = json_pack("{ss ss si si si}", "op", "start", "hugepages", "off",
	                          "cache_bytes", 1 << 17, "pit_entries", 64, "routes", 64);
	pthread_t thread;

	REQUIRE(mkdtemp(run_dir) != NULL);
	snprintf(address.sun_path, sizeof(address.sun_path), "%s/" DATAPLANE_SOCKET, run_dir);
	REQUIRE(pthread_create(&thread, NULL, serve, NULL) == 0);
	while (connect(connection, (struct sockaddr *)&address, sizeof(address)) != 0)
		usleep(1000);

	json_t *reply = exchange(connection, start);

	REQUIRE(json_is_true(json_object_get(reply, "ok")));
	unlink(address.sun_path);
	rmdir(run_dir);
	json_decref(reply);
	json_decref(start);
	return connection;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
	static int connection = -1, pair[2];
	struct error error;

	if (connection < 0) {
		connection = start_dataplane();
		REQUIRE(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, pair) == 0);
	}
	REQUIRE(send(pair[0], bytes, length, 0) == (ssize_t)length);

	json_t *message = message_receive(pair[1], NULL, &error);

	if (starts_with_any(json_string_value(json_object_get(message, "op")), contained)) {
		json_t *reply = exchange(connection, message);

		REQUIRE(json_is_null(reply) || json_is_true(json_object_get(reply, "ok")) ||
		        json_string_length(json_object_get(reply, "error")) > 0);
		json_decref(reply);
	}
	json_decref(message);
	return 0;
}
