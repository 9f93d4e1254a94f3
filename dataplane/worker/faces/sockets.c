#include "worker/faces/sockets.h"

#include <sys/epoll.h>
#include <sys/resource.h>
#include <unistd.h>

#include "common/clock.h"
#include "worker/faces/datagram.h"
#include "worker/reliability/reliability.h"

/* For idle expiry, reconnection and the state of links. */
#define TICK (100 * MILLISECOND)
/* Taken from one worker between writes: enough for large writes, and still in the CPU's cache. */
#define OUTBOUND_SLICE (256 * KIB)
/*
 * Streams can wait, so they leave much of a worker's queue to datagrams, which cannot. Datagrams
 * leave a little in return, or a flood of them would shut out every application and management.
 */
#define DATAGRAM_RESERVE (INBOUND_BYTES / 2)
#define STREAM_RESERVE (64 * KIB)

enum { EVENTS_AT_ONCE = 128, SPARE_DESCRIPTORS = 16 };

bool sockets_watch(struct sockets *sockets, struct epoll_watch *watch, uint32_t events)
{
	struct epoll_event event = {.events = events | EPOLLET, .data.ptr = watch};

	return epoll_ctl(sockets->epoll, EPOLL_CTL_MOD, watch->descriptor, &event) == 0 ||
	       epoll_ctl(sockets->epoll, EPOLL_CTL_ADD, watch->descriptor, &event) == 0;
}

static int raise_descriptor_limit(void)
{
	struct rlimit limit = {0};

	getrlimit(RLIMIT_NOFILE, &limit);

	struct rlimit raised = {limit.rlim_max, limit.rlim_max};
	rlim_t allowed = setrlimit(RLIMIT_NOFILE, &raised) == 0 ? limit.rlim_max : limit.rlim_cur;

	return (int)LESSER(allowed, INT32_MAX);
}

struct sockets *sockets_create(struct dataplane *dataplane, struct error *error)
{
	struct sockets *sockets = calloc(1, sizeof(*sockets));

	if (!sockets) {
		fail(error, "out of memory");
		return NULL;
	}
	sockets->dataplane = dataplane;
	sockets->faces = dataplane->faces;
	sockets->counters = page_io_counters(dataplane->page, dataplane->config.node.workers);
	sockets->now = clock_now();
	sockets->descriptor_limit = raise_descriptor_limit() - SPARE_DESCRIPTORS;
	sockets->bell_watch.descriptor = dataplane->sockets_bell.descriptor;
	TAILQ_INIT(&sockets->readers);
	TAILQ_INIT(&sockets->writers);
	TAILQ_INIT(&sockets->endings);
	for (unsigned i = 0; i < SUBSCRIBERS_MAX; i++)
		sockets->subscribers[i].watch.descriptor = -1;
	thread_call_init(&sockets->thread_call);
	sockets->epoll = epoll_create1(EPOLL_CLOEXEC);
	if (sockets->epoll < 0 || !sockets_watch(sockets, &sockets->bell_watch, EPOLLIN)) {
		fail(error, "cannot create an epoll set: %s", strerror(errno));
		free(sockets);
		return NULL;
	}
	if (!datagrams_create(sockets)) {
		fail(error, "out of memory");
		free(sockets);
		return NULL;
	}
	sockets->listen_uris = json_array();
	return sockets;
}

bool sockets_listen(struct sockets *sockets, const struct endpoint *endpoint, struct error *error)
{
	char uri[ENDPOINT_TEXT_MAX];
	char choices[SCHEME_LIST_MAX];

	if (!endpoint_has_use(endpoint, USE_LISTEN)) {
		endpoint_format(endpoint, uri);
		return fail(error, "cannot listen on %s; use %s", uri,
		            list_schemes_for(USE_LISTEN, choices));
	}
	if (!transport_of(endpoint->kind)->listen(sockets, endpoint, uri, error))
		return false;
	json_array_append_new(sockets->listen_uris, json_string(uri));
	return true;
}

void sockets_notice_links(void *context)
{
	struct sockets *sockets = context;

	atomic_store(&sockets->links_changed, true);
	doorbell_ring(&sockets->dataplane->sockets_bell);
}

/* Past the datagrams' reserve, streams may put in a byte for each byte that others have. */
static bool put_in_turn(struct packet_queue *inbound, uint64_t *matched, uint32_t face,
                        struct span frame)
{
	uint64_t written = inbound->ring.producer.written;
	size_t size = queued_packet_size(frame.length);

	*matched = GREATER(*matched, written - LESSER(written, STREAM_RESERVE));
	if (*matched + size > written || !packet_queue_put(inbound, face, frame, 0))
		return false;
	*matched += 2 * size; /* the bytes matched, and the frame's own */
	return true;
}

unsigned sockets_worker_for(const struct dataplane *dataplane, uint32_t face, struct span frame)
{
	if (dataplane->config.node.workers == 1)
		return 0;
	return node_worker_for(dataplane->node,
	                       (struct frame){frame.bytes, (uint32_t)frame.length, face});
}

bool sockets_deliver(struct sockets *sockets, struct face *face, struct span frame)
{
	uint32_t id = face_id(face);
	unsigned worker = sockets_worker_for(sockets->dataplane, id, frame);
	struct packet_queue *inbound = &sockets->dataplane->workers[worker]->inbound;

	if (face->transport == &datagram_transport)
		return packet_queue_put(inbound, id, frame, STREAM_RESERVE) != NULL;
	return packet_queue_put(inbound, id, frame, DATAGRAM_RESERVE) ||
	       put_in_turn(inbound, &sockets->stream_turns[worker], id, frame);
}

static void dispatch(struct sockets *sockets, unsigned worker, struct queued_packet *queued)
{
	struct face *face = face_table_get(sockets->faces, queued->face);

	if (UNLIKELY(queued->face == FACE_NONE))
		port_face_welcome(sockets, worker, queued);
	else if (UNLIKELY(!face))
		sockets->counters->send_face_down++;
	else
		face->transport->send(sockets, face, queued);
}

static bool serve_worker(struct sockets *sockets, unsigned worker)
{
	struct packet_queue *outbound = &sockets->dataplane->workers[worker]->outbound;
	uint64_t enough = outbound->ring.consumer.read + OUTBOUND_SLICE;
	struct queued_packet *queued;

	if (!packet_queue_has_packets(outbound))
		return false;
	while (outbound->ring.consumer.read < enough && (queued = packet_queue_take(outbound)))
		dispatch(sockets, worker, queued);
	packet_queue_release(outbound);
	return true;
}

static void publish_frames(struct sockets *sockets)
{
	for (unsigned i = 0; i < sockets->dataplane->config.node.workers; i++)
		packet_queue_publish(&sockets->dataplane->workers[i]->inbound);
}

static void tick(struct sockets *sockets)
{
	struct face *next;

	sockets->next_tick = sockets->now + TICK;
	for (struct face *face = TAILQ_FIRST(&sockets->faces->all); face; face = next) {
		next = TAILQ_NEXT(face, in_table);
		if (face_expiry(sockets, face) <= sockets->now)
			face_destroy(sockets, face);
		else if (face->transport->tick)
			face->transport->tick(sockets, face);
	}
	listeners_tick(sockets);
	datagrams_tick(sockets);
	reliability_tick(sockets);
	other_addresses_update(sockets);
	stray_replies_tick(sockets);
	port_faces_follow_links(sockets);
}

/* One turn at everything. True if another should follow at once. */
static bool take_turn(struct sockets *sockets)
{
	thread_call_run_if_due(&sockets->thread_call, sockets);
	if (UNLIKELY(sockets->now >= sockets->next_tick))
		tick(sockets);
	if (UNLIKELY(atomic_load(&sockets->links_changed))) {
		atomic_store(&sockets->links_changed, false);
		port_faces_follow_links(sockets);
	}

	bool is_busy = listeners_accept(sockets);

	is_busy |= streams_read(sockets);
	is_busy |= datagrams_read(sockets);
	publish_frames(sockets);
	for (unsigned i = 0; i < sockets->dataplane->config.node.workers; i++)
		is_busy |= serve_worker(sockets, i);
	publish_frames(sockets);
	streams_write(sockets);
	datagrams_write(sockets);
	return streams_finish_endings(sockets) || is_busy;
}

static void gather_events(struct sockets *sockets, bool may_sleep)
{
	struct epoll_event events[EVENTS_AT_ONCE];
	/* An Interest that goes upstream gives its stream credit, and no reply announces that. */
	uint64_t longest =
		sockets->awaits_workers ? MILLISECOND : sockets->next_tick - sockets->now;
	uint64_t wait = may_sleep ? longest : 0;
	int count = epoll_wait(sockets->epoll, events, EVENTS_AT_ONCE,
	                       (int)((wait + MILLISECOND - 1) / MILLISECOND));

	doorbell_disarm(&sockets->dataplane->sockets_bell);
	sockets->counters->sleeps += may_sleep;
	sockets->now = clock_now();
	for (int i = 0; i < count; i++) {
		struct epoll_watch *watch = events[i].data.ptr;

		if (watch->ready)
			watch->ready(sockets, watch, events[i].events);
	}
}

/* After a turn that leaves nothing to do, one more with the bell armed decides on sleep. */
static void *run(void *argument)
{
	struct sockets *sockets = argument;
	struct dataplane *dataplane = sockets->dataplane;

	gather_events(sockets, false);
	for (;;) {
		bool is_busy = take_turn(sockets);

		if (!is_busy) {
			doorbell_arm(&dataplane->sockets_bell);
			is_busy = take_turn(sockets);
		}
		if (atomic_load(&dataplane->is_stopping))
			return NULL;
		gather_events(sockets, !is_busy);
	}
}

bool sockets_start(struct sockets *sockets, struct error *error)
{
	port_faces_follow_links(sockets);
	return thread_start(&sockets->thread, "brink-sockets", -1, run, sockets, error);
}

void sockets_stop(struct sockets *sockets)
{
	doorbell_ring(&sockets->dataplane->sockets_bell);
	thread_join(&sockets->thread);
	listeners_close(sockets);
}
