#include "worker/commands/watches.h"

#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "worker/worker.h"

#define TAP_BYTES (4 * MIB)
#define BATCH_BYTES (128 * KIB)

/* Workers ring no bell, so their queues are looked at this often. */
enum { LOOK_INTERVAL_MS = 5 };

enum watch_stage { WATCH_RUNNING, WATCH_DRAINING, WATCH_ENDED };

/* One mapping: this, a tap for each worker, then the memory of their queues. */
struct watch {
	int stream;
	enum watch_stage stage;
	unsigned workers;
	struct watch_filter filter;
	struct doorbell silent_bell;
	size_t batch_length, batch_sent;
	uint8_t batch[BATCH_BYTES];
	uint8_t prefix[NDN_PACKET_MAX];
	struct tap taps[];
};

static size_t watch_memory(unsigned workers)
{
	return sizeof(struct watch) +
	       workers * (sizeof(struct tap) + packet_queue_memory(TAP_BYTES));
}

static void tell_workers(struct dataplane *dataplane, struct watch *watch,
                         void (*thread_call)(void *worker, void *tap))
{
	struct worker **workers = dataplane->workers;

	for (unsigned i = 0; i < watch->workers; i++)
		thread_call_post(&workers[i]->thread_call, &workers[i]->bell, thread_call,
		                 &watch->taps[i]);
	for (unsigned i = 0; i < watch->workers; i++)
		thread_call_wait(&workers[i]->thread_call);
}

static void add_to_batch(struct watch *watch, const void *bytes, size_t length)
{
	memcpy(watch->batch + watch->batch_length, bytes, length);
	watch->batch_length += length;
}

static bool read_filter(struct command_request *request, struct watch *watch)
{
	const json_t *prefix = json_object_get(request->arguments, "prefix");
	uint64_t face = FACE_NONE;

	if (!request_number(request, request->arguments, "face", 1, UINT32_MAX, &face) ||
	    !request_flag(request, request->arguments, "drops", &watch->filter.drops_only))
		return false;
	watch->filter.face = (uint32_t)face;
	return !prefix || request_name(request, prefix, watch->prefix, &watch->filter.prefix);
}

static void start(struct dataplane *dataplane, struct watch *watch)
{
	static const uint8_t greeting[] = TRACE_GREETING;
	uint8_t *rings = (uint8_t *)&watch->taps[watch->workers];

	for (unsigned i = 0; i < watch->workers; i++) {
		watch->taps[i].filter = &watch->filter;
		packet_queue_init(&watch->taps[i].queue, rings + i * packet_queue_memory(TAP_BYTES),
		                  TAP_BYTES, &watch->silent_bell, &watch->silent_bell);
	}
	add_to_batch(watch, greeting, sizeof(greeting));
	tell_workers(dataplane, watch, tap_attach);
}

bool serve_watch(struct command_request *request)
{
	struct dataplane *dataplane = request->dataplane;
	unsigned workers = dataplane->config.node.workers;
	unsigned slot = 0;

	while (slot < WATCHES_MAX && dataplane->watches[slot])
		slot++;
	if (slot == WATCHES_MAX)
		return REFUSE(request, REQUEST_CONFLICT,
		              "%d captures and traces are running, which is the most; stop one",
		              WATCHES_MAX);
	if (request->descriptor < 0)
		return REFUSE(request, REQUEST_MALFORMED, "a watch needs a stream to write to");

	struct watch *watch = memory_map(watch_memory(workers), false);

	if (!watch)
		return REFUSE(request, REQUEST_FAILED, "out of memory");
	if (!read_filter(request, watch)) {
		munmap(watch, watch_memory(workers));
		return false;
	}
	watch->workers = workers;
	watch->stream = request->descriptor;
	request->descriptor = -1;
	dataplane->watches[slot] = watch;
	start(dataplane, watch);
	return true;
}

/* The queue whose next trace record is the earliest, or NULL. */
static struct packet_queue *earliest(struct watch *watch)
{
	struct packet_queue *found = NULL;
	uint64_t time = NEVER;

	for (unsigned i = 0; i < watch->workers; i++) {
		struct packet_queue *queue = &watch->taps[i].queue;
		const struct queued_packet *next = packet_queue_peek(queue);

		if (next && next->record.time < time) {
			time = next->record.time;
			found = queue;
		}
	}
	return found;
}

static void add_end(struct watch *watch)
{
	struct trace_record end = {.outcome = TRACE_OUTCOME_END};

	for (unsigned i = 0; i < watch->workers; i++)
		end.lost += watch->taps[i].lost;
	add_to_batch(watch, &end, sizeof(end));
	watch->stage = WATCH_ENDED;
}

static void refill(struct watch *watch)
{
	struct packet_queue *queue;
	const struct queued_packet *queued;

	watch->batch_length = watch->batch_sent = 0;
	while (watch->batch_length + sizeof(struct trace_record) + LP_FRAME_MAX <= BATCH_BYTES &&
	       (queue = earliest(watch)) && (queued = packet_queue_take(queue))) {
		add_to_batch(watch, &queued->record, sizeof(queued->record));
		add_to_batch(watch, queued->bytes, queued->length);
	}
	for (unsigned i = 0; i < watch->workers; i++)
		packet_queue_release(&watch->taps[i].queue);
	if (watch->batch_length == 0 && watch->stage == WATCH_DRAINING)
		add_end(watch);
}

/* False once there is nothing more to do. */
static bool pass_on(struct watch *watch)
{
	ssize_t sent = send(watch->stream, watch->batch + watch->batch_sent,
	                    watch->batch_length - watch->batch_sent, MSG_DONTWAIT | MSG_NOSIGNAL);

	if (sent < 0)
		return errno == EAGAIN || errno == EINTR;
	watch->batch_sent += (size_t)sent;
	if (watch->batch_sent < watch->batch_length)
		return true;
	if (watch->stage == WATCH_ENDED)
		return false;
	refill(watch);
	return true;
}

int watches_prepare(const struct dataplane *dataplane, struct pollfd *slots)
{
	int timeout = -1;

	for (unsigned i = 0; i < WATCHES_MAX; i++) {
		const struct watch *watch = dataplane ? dataplane->watches[i] : NULL;

		slots[i] = (struct pollfd){.fd = watch ? watch->stream : -1};
		if (!watch)
			continue;
		slots[i].events = (short)((watch->stage == WATCH_RUNNING ? POLLRDHUP : 0) |
		                          (watch->batch_length > 0 ? POLLOUT : 0));
		timeout = LOOK_INTERVAL_MS;
	}
	return timeout;
}

void watches_serve(struct dataplane *dataplane, const struct pollfd *slots)
{
	for (unsigned i = 0; dataplane && i < WATCHES_MAX; i++) {
		struct watch *watch = dataplane->watches[i];

		if (!watch)
			continue;

		bool is_over = (slots[i].revents & (POLLHUP | POLLERR)) || !pass_on(watch);

		if (watch->stage == WATCH_RUNNING && (is_over || (slots[i].revents & POLLRDHUP))) {
			tell_workers(dataplane, watch, tap_detach);
			watch->stage = WATCH_DRAINING;
		}
		if (is_over) {
			close(watch->stream);
			munmap(watch, watch_memory(watch->workers));
			dataplane->watches[i] = NULL;
		}
	}
}
