#include "daemon/management/datasets.h"

#include "common/clock.h"
#include "support/memory.h"

enum { SEGMENT_SIZE = 8000, DATASET_NAME_MAX = 600, RECORD_MAX = 64 * 1024, SNAPSHOTS_MAX = 64 };
#define SNAPSHOT_BYTES_MAX (64 * MIB) /* over all of them, but the newest always stays */
#define SNAPSHOT_IDLE_TIME (10 * SECOND)

const struct dataset datasets[] = {
	{"status", "general", dataset_general},
	{"faces", "list", dataset_faces},
	{"faces", "query", dataset_faces, .takes_argument = true},
	{"faces", "channels", dataset_channels},
	{"rib", "list", dataset_rib},
	{"fib", "list", dataset_fib},
	{"strategy-choice", "list", dataset_strategies},
	{"cs", "info", dataset_cs},
	{0},
};

struct snapshot {
	struct snapshots *owner;
	TAILQ_ENTRY(snapshot) of_owner;
	struct event *idle;
	struct evbuffer *content;
	struct tlv_writer name; /* with the version */
	uint8_t name_bytes[DATASET_NAME_MAX + 16];
};

struct snapshots {
	struct event_base *base;
	TAILQ_HEAD(, snapshot) list; /* the least recently used first */
	size_t count, bytes;
	uint64_t last_version;
};

static void discard(struct snapshot *snapshot)
{
	struct snapshots *owner = snapshot->owner;

	TAILQ_REMOVE(&owner->list, snapshot, of_owner);
	owner->count--;
	owner->bytes -= evbuffer_get_length(snapshot->content);
	event_free(snapshot->idle);
	evbuffer_free(snapshot->content);
	free(snapshot);
}

/* Discards from the least recently used on. */
static void trim(struct snapshots *snapshots, size_t count, size_t bytes)
{
	for (struct snapshot *oldest = TAILQ_FIRST(&snapshots->list), *next;
	     oldest && (snapshots->count > count || snapshots->bytes > bytes); oldest = next) {
		next = TAILQ_NEXT(oldest, of_owner);
		discard(oldest);
	}
}

static void on_idle(evutil_socket_t socket UNUSED, short what UNUSED, void *snapshot)
{
	discard(snapshot);
}

struct snapshots *snapshots_create(struct event_base *base)
{
	struct snapshots *snapshots = allocate_zeroed(sizeof(*snapshots));

	snapshots->base = base;
	TAILQ_INIT(&snapshots->list);
	return snapshots;
}

void snapshots_destroy(struct snapshots *snapshots)
{
	trim(snapshots, 0, 0);
	free(snapshots);
}

static struct snapshot *keep(struct snapshots *snapshots, struct span name,
                             struct evbuffer *content)
{
	struct snapshot *snapshot = allocate_zeroed(sizeof(*snapshot));
	size_t length = evbuffer_get_length(content);
	uint64_t now = clock_unix() / MILLISECOND;

	trim(snapshots, SNAPSHOTS_MAX - 1, SNAPSHOT_BYTES_MAX - LESSER(length, SNAPSHOT_BYTES_MAX));
	snapshots->last_version = GREATER(snapshots->last_version + 1, now);
	snapshots->count++;
	snapshots->bytes += length;
	snapshot->owner = snapshots;
	snapshot->idle = must_have(evtimer_new(snapshots->base, on_idle, snapshot));
	snapshot->content = content;
	snapshot->name = tlv_writer_on(snapshot->name_bytes, sizeof(snapshot->name_bytes));
	tlv_put_raw(&snapshot->name, name.bytes, name.length);
	tlv_put_number(&snapshot->name, TLV_VERSION, snapshots->last_version);
	TAILQ_INSERT_TAIL(&snapshots->list, snapshot, of_owner);
	return snapshot;
}

static struct snapshot *take_snapshot(struct management *management, const struct dataset *dataset,
                                      struct span name, struct span argument)
{
	uint8_t record[RECORD_MAX];
	struct dataset_output output = {management->daemon, argument, must_have(evbuffer_new()),
	                                tlv_writer_on(record, sizeof(record))};

	if (name.length <= DATASET_NAME_MAX && dataset->write(&output))
		return keep(management->snapshots, name, output.content);
	evbuffer_free(output.content);
	return NULL;
}

static struct snapshot *find_snapshot(const struct snapshots *snapshots, struct span versioned_name)
{
	struct snapshot *snapshot;

	TAILQ_FOREACH(snapshot, &snapshots->list, of_owner)
		if (span_equal(tlv_written(&snapshot->name), versioned_name))
			break;
	return snapshot;
}

static bool send_segment(struct management *management, const struct query *query,
                         struct snapshot *snapshot, uint64_t segment)
{
	size_t length = evbuffer_get_length(snapshot->content);
	uint64_t last = length ? (length - 1) / SEGMENT_SIZE : 0;
	uint8_t name_bytes[sizeof(snapshot->name_bytes) + 16];
	uint8_t final_bytes[16];
	struct tlv_writer name = tlv_writer_on(name_bytes, sizeof(name_bytes));
	struct tlv_writer final_block = tlv_writer_on(final_bytes, sizeof(final_bytes));
	struct span content = {0};

	TAILQ_REMOVE(&snapshot->owner->list, snapshot, of_owner);
	TAILQ_INSERT_TAIL(&snapshot->owner->list, snapshot, of_owner);
	timer_start(snapshot->idle, SNAPSHOT_IDLE_TIME);
	if (segment > last)
		return false;
	if (length > 0)
		content = (struct span){evbuffer_pullup(snapshot->content, -1) +
		                                segment * SEGMENT_SIZE,
		                        LESSER(length - segment * SEGMENT_SIZE, SEGMENT_SIZE)};
	tlv_put_raw(&name, snapshot->name.bytes, snapshot->name.length);
	name_put_segment(&name, SEGMENT_CURRENT, segment);
	name_put_segment(&final_block, SEGMENT_CURRENT, last);
	return reply_data(
		management, &query->headers,
		(struct data_spec){tlv_written(&name), content, tlv_written(&final_block)});
}

void dataset_serve(struct management *management, const struct dataset *dataset,
                   const struct query *query)
{
	const struct name *name = &query->interest.name;
	struct span rest = query->rest;
	struct tlv argument = {0};
	struct tlv last = {0};
	struct snapshot *snapshot = NULL;
	uint64_t segment = 0;

	if (dataset->takes_argument &&
	    (!tlv_next(&rest, &argument) || argument.value.length == 0)) {
		reply_nack(management, query);
		return;
	}
	/* As in NFD, further components are ignored; scripts add them to avoid cached replies. */
	while (rest.length > 0)
		tlv_next(&rest, &last);
	if (name->segment_style == SEGMENT_CURRENT) {
		snapshot = find_snapshot(management->snapshots, name_object(name));
		segment = name->segment;
	} else if (query->interest.can_be_prefix) {
		snapshot = last.type == TLV_VERSION
		                   ? find_snapshot(management->snapshots, name_base(name))
		                   : take_snapshot(management, dataset, name_base(name),
		                                   argument.value);
	}
	if (!snapshot || !send_segment(management, query, snapshot, segment))
		reply_nack(management, query);
}
