#include "cli/watch/watch.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

#include "cli/report.h"
#include "cli/request.h"
#include "common/clock.h"
#include "common/log.h"
#include "config/values.h"
#include "forward/face.h"
#include "ndn/uri.h"

/* Each unknown face prompts a request for all of them, but no more often than this. */
#define FACES_INTERVAL (100 * MILLISECOND)
enum { KNOWN_FACES_MAX = 1 << 17 };

static volatile sig_atomic_t stream_to_end = -1;

/* The data plane then sends what it still holds, and its count of losses. */
static void ask_for_end(int signal_number)
{
	int cause = errno;

	(void)signal_number;
	shutdown(stream_to_end, SHUT_WR);
	errno = cause;
}

/* A second signal ends the program at once. */
static void end_on_signals(const struct watch_options *watch)
{
	struct sigaction action = {.sa_handler = ask_for_end,
	                           .sa_flags = SA_RESETHAND | SA_RESTART};
	struct itimerspec limit = {.it_value = timespec_of(watch->duration)};
	timer_t timer;

	stream_to_end = watch->stream;
	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
	sigaction(SIGALRM, &action, NULL);
	if (watch->duration && timer_create(CLOCK_MONOTONIC, NULL, &timer) == 0)
		timer_settime(timer, 0, &limit, NULL);
}

static void learn_faces(struct watch_options *watch)
{
	struct error ignored;
	json_t *result = control_ask(call_run_dir(&watch->call),
	                             json_pack("{ss}", "op", "show faces"), SECOND, &ignored);
	const json_t *faces = value_at(result, "faces");
	char id[24];

	if (json_object_size(watch->faces) > KNOWN_FACES_MAX)
		json_object_clear(watch->faces);
	for (size_t i = 0; i < json_array_size(faces); i++) {
		const json_t *face = json_array_get(faces, i);

		snprintf(id, sizeof(id), "%lld", number_at(face, "id"));
		json_object_set_new(watch->faces, id,
		                    json_pack("{ss ss ss}", "name", text_at(face, "name"),
		                              "other_end", remote_of(face).text, "remote",
		                              text_at(face, "remote")));
	}
	json_decref(result);
}

static void describe_face(struct watch_options *watch, struct watched_packet *packet)
{
	uint32_t face = packet->record.face;
	char id[24];

	snprintf(id, sizeof(id), "%" PRIu32, face);
	if (face != FACE_MANAGEMENT && !json_object_get(watch->faces, id) &&
	    clock_now() - watch->faces_asked_at > FACES_INTERVAL) {
		learn_faces(watch);
		watch->faces_asked_at = clock_now();
		if (!json_object_get(watch->faces, id))
			json_object_set_new(watch->faces, id, json_object());
	}
	const json_t *known = json_object_get(watch->faces, id);

	packet->face_name = face == FACE_MANAGEMENT ? "management" : text_at(known, "name");
	packet->remote = text_at(known, "remote");
	packet->other_end = text_at(known, "other_end");
}

bool watch_start(struct watch_options *watch, const struct command_spec *command)
{
	static const uint8_t expected[] = TRACE_GREETING;
	uint8_t greeting[sizeof(expected)];
	struct cli_request request = request_begin(command, "watch");
	struct error error;

	request_add_text(&request, "face", watch->face, NULL);
	request_add_text(&request, "prefix", watch->prefix, check_name);
	json_object_set_new(request.body, "drops", json_boolean(watch->drops));
	watch->stream = control_stream(call_run_dir(&watch->call), request.body, &error);
	if (watch->stream < 0) {
		log_error("%s", error.text);
		return false;
	}
	if (recv(watch->stream, greeting, sizeof(greeting), MSG_WAITALL) != sizeof(greeting) ||
	    memcmp(greeting, expected, sizeof(greeting)) != 0) {
		log_error(
			"the cache runs another version of Brink; restart it, or use its `brink`");
		close(watch->stream);
		return false;
	}
	watch->faces = json_object();
	learn_faces(watch);
	end_on_signals(watch);
	return true;
}

struct watch_reader {
	int stream;
	FILE *output;
	size_t start, end;
	uint8_t buffer[256 * KIB];
};

/* The next `length` bytes, valid until the next call; NULL if the stream or the output fails. */
static const uint8_t *read_bytes(struct watch_reader *reader, size_t length)
{
	while (reader->end - reader->start < length) {
		struct pollfd readable = {reader->stream, POLLIN};

		memmove(reader->buffer, reader->buffer + reader->start,
		        reader->end - reader->start);
		reader->end -= reader->start;
		reader->start = 0;
		if (poll(&readable, 1, 0) == 0) {
			if (fflush(reader->output) != 0)
				return NULL;
			poll(&readable, 1, -1);
		}
		ssize_t received = recv(reader->stream, reader->buffer + reader->end,
		                        sizeof(reader->buffer) - reader->end, MSG_DONTWAIT);

		if (received == 0 || (received < 0 && errno != EAGAIN))
			return NULL;
		reader->end += (size_t)GREATER(received, 0);
	}
	reader->start += length;
	return reader->buffer + reader->start - length;
}

static bool read_packet(struct watch_reader *reader, struct watched_packet *packet)
{
	struct trace_record *record = &packet->record;
	const uint8_t *header = read_bytes(reader, sizeof(*record));

	if (!header)
		return false;
	memcpy(record, header, sizeof(*record));
	if (record->outcome > TRACE_OUTCOME_END || record->cache_status >= CACHE_STATUS_COUNT ||
	    record->kept > LP_FRAME_MAX || record->headers.token_length > LP_TOKEN_MAX)
		return false;
	packet->bytes = (struct span){read_bytes(reader, record->kept), record->kept};
	return packet->bytes.bytes != NULL;
}

static void describe_content(struct watched_packet *packet, char uri[NAME_URI_MAX])
{
	unsigned trace_outcome = packet->record.outcome;
	/* A fragment's bytes may look like anything. */
	bool is_whole =
		trace_outcome != OUTCOME_fragment_held && trace_outcome != OUTCOME_bad_fragment;
	uint8_t type = is_whole && packet->bytes.length > 0 ? packet->bytes.bytes[0] : 0;
	struct span name;

	packet->kind = type == TLV_DATA ? "data" : "other";
	if (type == TLV_INTEREST)
		packet->kind = packet->record.headers.fields & LP_NACK ? "nack" : "interest";
	packet->name = is_whole && traced_name(packet->bytes, &name)
	                       ? name_to_uri(name, uri, NAME_URI_MAX)
	                       : NULL;
}

bool watch_run(struct watch_options *watch,
               bool (*take)(void *context, const struct watched_packet *), void *context,
               FILE *output)
{
	static struct watch_reader reader;
	static char uri[NAME_URI_MAX];
	struct watched_packet packet;

	reader.stream = watch->stream;
	reader.output = output;
	while (read_packet(&reader, &packet)) {
		watch->lost += packet.record.lost;
		if (packet.record.outcome == TRACE_OUTCOME_END)
			return true;
		describe_content(&packet, uri);
		describe_face(watch, &packet);
		if (!take(context, &packet) || ++watch->seen == watch->count || ferror(output))
			return true;
	}
	if (ferror(output))
		return true;
	log_error("the data plane has stopped, so the last packets may be missing");
	return false;
}

void watch_close(struct watch_options *watch)
{
	stream_to_end = -1;
	close(watch->stream);
	json_decref(watch->faces);
}
