#include "daemon/http/metrics.h"

#include "api/page.h"
#include "daemon/face_health.h"
#include "daemon/faces.h"
#include "daemon/policy.h"
#include "daemon/socket/operations.h"
#include "daemon/trust.h"
#include "forward/face.h"

enum { LISTED_FACES_MAX = 256 };

enum metric_type { COUNTER, GAUGE };

struct metric {
	const char *name, *help;
	enum metric_type type;
	size_t offset; /* in its struct of counters */
	uint64_t per_second; /* divides a time or a ratio into Prometheus's unit; else 0 */
};

#define FORWARDER_COUNTER(name, meaning) \
	{#name, meaning, COUNTER, offsetof(struct forwarder_counters, name)},
#define FORWARDER_GAUGE(name, meaning) \
	{#name, meaning, GAUGE, offsetof(struct forwarder_counters, name)},
#define OUTCOME_COUNTER(name, meaning) \
	{#name, meaning, COUNTER, offsetof(struct forwarder_counters, outcomes[OUTCOME_##name])},
#define CACHE_COUNTER(name, meaning) \
	{#name, meaning, COUNTER, offsetof(struct cache_counters, name)},
#define CACHE_GAUGE(name, meaning) {#name, meaning, GAUGE, offsetof(struct cache_counters, name)},
#define DISK_COUNTER(name, meaning) {#name, meaning, COUNTER, offsetof(struct disk_counters, name)},
#define DISK_GAUGE(name, meaning) {#name, meaning, GAUGE, offsetof(struct disk_counters, name)},
#define IO_COUNTER(name, meaning) {#name, meaning, COUNTER, offsetof(struct io_counters, name)},
#define FACE_COUNTER(name, meaning) {#name, meaning, COUNTER, offsetof(struct face_counters, name)},

/* clang-format off */
static const struct metric forwarder_metrics[] = {
	HANDLED_OUTCOMES(OUTCOME_COUNTER)
	EVENT_COUNTERS(FORWARDER_COUNTER)
	FORWARDER_GAUGES(FORWARDER_GAUGE)
	{0},
};
static const struct metric cache_metrics[] = {
	CACHE_COUNTERS(CACHE_COUNTER)
	CACHE_GAUGES(CACHE_GAUGE)
	{0},
};
static const struct metric disk_metrics[] = {
	DISK_COUNTERS(DISK_COUNTER)
	DISK_GAUGES(DISK_GAUGE)
	{0},
};
static const struct metric io_metrics[] = {IO_COUNTERS(IO_COUNTER) {0}};
static const struct metric face_metrics[] = {FACE_COUNTERS(FACE_COUNTER) {0}};
/* clang-format on */

/* The counters that hold times, and what they are called in seconds. */
static const struct {
	const char *counter, *name, *help;
	uint64_t per_second;
} times[] = {
	{"delay_saved_us", "delay_saved_seconds", "Fetch time that hits spared their consumers",
         SECOND / MICROSECOND},
	{"admitted_latency_total", "admitted_latency_seconds",
         "Sum of the timed fetches of admitted Data", SECOND},
	{"flow_time", "flow_seconds", "Objects with Interests in flight, summed over time", SECOND},
	{"busy_time", "busy_seconds", "Time with an Interest in flight, summed over workers",
         SECOND},
	{"pair_time", "pair_seconds", "Time by which Data followed Data asked for at the same time",
         SECOND},
	{"rtt_total", "rtt_seconds", "Sum of the round trips measured", SECOND},
};

/* A metric whose heading has been written, and whose samples follow. */
struct family {
	struct evbuffer *out;
	char name[128];
	uint64_t per_second;
};

static struct family begin(struct evbuffer *out, const char *group, struct metric metric)
{
	for (size_t i = 0; i < COUNT_OF(times); i++)
		if (strcmp(metric.name, times[i].counter) == 0)
			metric = (struct metric){times[i].name, times[i].help, metric.type,
			                         .per_second = times[i].per_second};
	struct family family = {out, .per_second = metric.per_second};

	snprintf(family.name, sizeof(family.name), "brink_%s%s%s", group, metric.name,
	         metric.type == COUNTER ? "_total" : "");
	evbuffer_add_printf(out, "# HELP %s %s\n# TYPE %s %s\n", family.name, metric.help,
	                    family.name, metric.type == COUNTER ? "counter" : "gauge");
	return family;
}

/* Bytes outside printable ASCII are written as in a URI, so a value is safe in a terminal too. */
static void put_label_value(struct evbuffer *out, const char *value)
{
	for (const unsigned char *at = (const unsigned char *)value; *at; at++) {
		if (*at == '"' || *at == '\\')
			evbuffer_add_printf(out, "\\%c", *at);
		else if (*at < ' ' || *at > '~')
			evbuffer_add_printf(out, "%%%02X", *at);
		else
			evbuffer_add(out, at, 1);
	}
}

#define LABELS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* `labels` is NULL, or has keys and values by turns. */
static void put_series(const struct family *family, const char *const *labels)
{
	evbuffer_add_printf(family->out, "%s", family->name);
	for (size_t i = 0; labels && labels[i]; i += 2) {
		evbuffer_add_printf(family->out, "%c%s=\"", i ? ',' : '{', labels[i]);
		put_label_value(family->out, labels[i + 1]);
		evbuffer_add_printf(family->out, labels[i + 2] ? "\"" : "\"}");
	}
}

static void put_real(const struct family *family, const char *const *labels, double value)
{
	put_series(family, labels);
	evbuffer_add_printf(family->out, " %.15g\n", value);
}

static void put_sample(const struct family *family, const char *const *labels, uint64_t value)
{
	if (family->per_second) {
		put_real(family, labels, (double)value / (double)family->per_second);
		return;
	}
	put_series(family, labels);
	evbuffer_add_printf(family->out, " %" PRIu64 "\n", value);
}

static void put_alone(struct evbuffer *out, const char *group, struct metric metric, uint64_t value)
{
	struct family family = begin(out, group, metric);

	put_sample(&family, NULL, value);
}

static void put_gauge(struct evbuffer *out, const char *name, const char *help, uint64_t value)
{
	put_alone(out, "", (struct metric){name, help, GAUGE}, value);
}

static uint64_t value_in(const void *counters, const struct metric *metric)
{
	uint64_t value;

	memcpy(&value, (const char *)counters + metric->offset, sizeof(value));
	return value;
}

static void put_all(struct evbuffer *out, const char *group, const struct metric *metrics,
                    const void *counters)
{
	for (const struct metric *metric = metrics; metric->name; metric++)
		put_alone(out, group, *metric, value_in(counters, metric));
}

static void put_traffic_saved(struct evbuffer *out, const struct forwarder_counters *counters)
{
	uint64_t delivered = counters->hit_bytes + counters->relayed_bytes;

	put_alone(out, "",
	          (struct metric){"delivered_bytes",
	                          "Bytes of Data sent to consumers, from the cache or not",
	                          COUNTER},
	          delivered);

	struct family saved =
		begin(out, "",
	              (struct metric){"traffic_saved_ratio",
	                              "1 less bytes fetched over bytes delivered, since the start",
	                              GAUGE});

	put_real(&saved, NULL,
	         delivered ? 1 - (double)counters->fetched_bytes / (double)delivered : 0);
}

static void put_counters(struct evbuffer *out, const struct daemon *daemon)
{
	struct forwarder_counters forwarder;
	struct face_counters faces;
	struct disk_counters disk;
	struct io_counters io;

	page_read_disk(daemon->page, &disk);
	page_sum_forwarders(daemon->page, &forwarder);
	page_sum_io(daemon->page, &io);
	faces_sum_counters(daemon, &faces);
	put_all(out, "", forwarder_metrics, &forwarder);
	put_traffic_saved(out, &forwarder);
	put_all(out, "cache_", cache_metrics, &forwarder.cache);
	put_all(out, "disk_", disk_metrics, &disk);
	put_all(out, "io_", io_metrics, &io);
	put_all(out, "", face_metrics, &faces);

	struct family drops =
		begin(out, "", (struct metric){"drops", "Packets dropped, by reason", COUNTER});

#define IO_DROP(name, meaning) put_sample(&drops, LABELS("reason", #name), io.name);
#define CORE_DROP(name, meaning) \
	put_sample(&drops, LABELS("reason", #name), forwarder.outcomes[OUTCOME_##name]);
	IO_RECEIVE_DROPS(IO_DROP)
	DROP_OUTCOMES(CORE_DROP)
	IO_SEND_DROPS(IO_DROP)
}

static void put_workers(struct evbuffer *out, const struct page *page)
{
	static const struct metric metrics[] = {
		{"busy_seconds", "Time that the worker spent on work, not idle polling or sleep",
	         COUNTER, offsetof(struct worker_load, busy_time), SECOND},
		{"busy_ratio", "The share of the last 10 s that the worker spent on work", GAUGE,
	         offsetof(struct worker_load, long_busy_ppm), 1000000},
	};

	for (size_t i = 0; i < COUNT_OF(metrics); i++) {
		struct family family = begin(out, "worker_", metrics[i]);

		for (unsigned worker = 0; worker < page_worker_count(page); worker++) {
			struct forwarder_counters forwarder;
			struct io_counters io;
			char id[16];

			snprintf(id, sizeof(id), "%u", worker);
			page_read_worker(page, worker, &forwarder, &io);
			put_sample(&family, LABELS("worker", id), value_in(&io.load, &metrics[i]));
		}
	}
}

static void put_verdicts(struct evbuffer *out, const struct trust *trust)
{
	struct family commands =
		begin(out, "",
	              (struct metric){"signed_commands", "Commands judged by their key, by verdict",
	                              COUNTER});

	for (enum verdict verdict = 0; verdict < VERDICT_COUNT; verdict++)
		put_sample(&commands, LABELS("verdict", verdict_names[verdict]),
		           trust->verdicts[verdict]);
}

static void put_status(struct evbuffer *out, const struct daemon *daemon, const json_t *status)
{
	json_t *port, *disk;
	size_t index;

	put_alone(out, "",
	          (struct metric){"uptime_seconds", "Time since the data plane started", GAUGE,
	                          .per_second = SECOND},
	          get_number(status, "uptime_ns"));
	put_gauge(out, "workers", "Worker threads", get_number(status, "workers"));
	put_gauge(out, "faces", "Faces that exist", get_number(status, "faces"));
	put_gauge(out, "routes", "Routes that exist", get_number(status, "routes"));
	put_gauge(out, "memory_bytes", "Memory set aside for tables and buffers",
	          get_number(status, "memory_bytes"));
	put_gauge(out, "buffers_in_use", "Packet buffers in use",
	          get_number(status, "buffers_in_use"));
	put_gauge(out, "buffers_lent",
	          "Buffers that point into the cache, for devices to send from",
	          get_number(status, "buffers_lent"));
	put_gauge(out, "cache_capacity_bytes", "The size of the cache in memory",
	          daemon->config->cache.size);

	struct family up =
		begin(out, "port_", (struct metric){"up", "1 while the port has a link", GAUGE});

	json_array_foreach(json_object_get(status, "ports"), index, port)
		put_sample(&up, LABELS("port", get_text(port, "name")), get_flag(port, "link_up"));

	up = begin(out, "disk_", (struct metric){"up", "1 while the disk is in service", GAUGE});
	json_array_foreach(json_object_get(status, "disks"), index, disk)
		put_sample(&up, LABELS("path", get_text(disk, "path")),
		           strcmp(get_text(disk, "state"), "failed") != 0);
}

struct listed_face {
	struct face_counters counters;
	struct face_estimate estimate;
	const json_t *face;
	bool is_silent;
	struct face_id_text id;
	const char *labels[5];
};

struct face_list {
	struct listed_face items[LISTED_FACES_MAX];
	size_t count, unlisted;
};

/* Anyone can make an on-demand face by sending a packet, so those get no series of their own. */
static void list_face(struct face_list *list, const struct daemon *daemon, const json_t *face)
{
	uint32_t id = (uint32_t)get_number(face, "id");
	const char *name = get_text(face, "name");

	if (id == FACE_MANAGEMENT)
		return;
	if (list->count == LISTED_FACES_MAX ||
	    (!*name && strcmp(get_text(face, "persistency"), "on-demand") == 0)) {
		list->unlisted++;
		return;
	}
	struct listed_face *item = &list->items[list->count++];
	const struct face_estimate *estimate = estimator_face(policy_estimator(daemon), id);

	*item = (struct listed_face){
		.estimate = estimate ? *estimate : (struct face_estimate){0},
		.face = face,
		.is_silent = face_is_silent(daemon, face),
		.id = face_key(id),
		.labels = {"face", *name ? name : item->id.text, "remote",
	                   get_text(face, "remote")},
	};
	page_sum_face(daemon->page, id, &item->counters);
}

/* X(name, meaning, its value for `item`) */
#define FACE_GAUGES(X)                                                                    \
	X(up, "1 while the face is up", get_flag(item->face, "up"))                       \
	X(silent, "1 while the face is up but answers nothing", item->is_silent)          \
	X(pending, "Interests sent and not yet answered", item->counters.pending)         \
	X(smoothed_rtt_seconds, "The smoothed round trip; 0 without a sample",            \
	  (double)item->estimate.rtt / SECOND)                                            \
	X(min_rtt_seconds, "The round trip without a queue",                              \
	  (double)item->estimate.min_rtt / SECOND)                                        \
	X(queue_delay_seconds, "The part of the round trip spent in queues",              \
	  (double)item->estimate.queue_delay / SECOND)                                    \
	X(congestion_ratio, "The level of congestion, from 0 to 1", item->estimate.level) \
	X(congested, "1 while the face counts as congested", item->estimate.congested)    \
	X(flows, "Objects being fetched at once", item->estimate.flows)                   \
	X(capacity_bytes_per_second, "The link's capacity; 0 when unknown",               \
	  item->estimate.capacity / 8)                                                    \
	X(fair_share_bytes_per_second, "One flow's share of the link; 0 when unknown",    \
	  item->estimate.fair_share * 1000.0 / 8)

static void put_faces(struct evbuffer *out, const struct face_list *list)
{
	const struct listed_face *end = list->items + list->count;
	struct family family;

	put_gauge(out, "faces_unlisted", "Faces that have no series of their own", list->unlisted);
	for (const struct metric *metric = face_metrics; metric->name; metric++) {
		family = begin(out, "face_", *metric);
		for (const struct listed_face *item = list->items; item < end; item++)
			put_sample(&family, item->labels, value_in(&item->counters, metric));
	}
#define PUT_FACE_GAUGE(name, meaning, value)                                   \
	family = begin(out, "face_", (struct metric){#name, meaning, GAUGE});  \
	for (const struct listed_face *item = list->items; item < end; item++) \
		put_real(&family, item->labels, (double)(value));
	FACE_GAUGES(PUT_FACE_GAUGE)
}

static void put_prefixes(struct evbuffer *out, struct daemon *daemon)
{
	static const struct metric metrics[] = {
		{"bytes", "Bytes of Data held in memory, by prefix", GAUGE},
		{"quota_bytes", "The most memory that a prefix may take", GAUGE},
		{"requests", "Hits and misses, by prefix", COUNTER},
		{"hits", "Interests that the cache answered, by prefix", COUNTER},
		{"upstream_bytes", "Bytes of Data fetched from upstream, by prefix", COUNTER},
		{0},
	};
	struct error error;
	json_t *report = operation_report(daemon, "show prefixes", &error);
	json_t *other = json_object_get(report, "other"), *row;
	size_t index;

	for (const struct metric *metric = metrics; report && metric->name; metric++) {
		struct family family = begin(out, "prefix_", *metric);

		json_array_foreach(json_object_get(report, "prefixes"), index, row)
			if (has_member(row, metric->name))
				put_sample(&family, LABELS("prefix", get_text(row, "prefix")),
				           get_number(row, metric->name));
		if (has_member(other, metric->name))
			put_sample(&family, LABELS("prefix", "other"),
			           get_number(other, metric->name));
	}
	json_decref(report);
}

void metrics_write(struct daemon *daemon, struct evbuffer *out)
{
	static struct face_list list;
	struct error error;
	json_t *status = operation_report(daemon, "show status", &error);
	json_t *faces = NULL;
	bool is_serving = status && faces_list(daemon, &faces, &error) == STATUS_OK;
	struct family build =
		begin(out, "", (struct metric){"build_info", "Always 1; names the version", GAUGE});

	put_sample(&build, LABELS("version", BRINK_VERSION), 1);
	put_gauge(out, "serving", "1 while the cache is serving", is_serving);
	if (is_serving) {
		list.count = list.unlisted = 0;
		for (size_t i = 0; i < json_array_size(faces); i++)
			list_face(&list, daemon, json_array_get(faces, i));
		put_status(out, daemon, status);
		put_counters(out, daemon);
		put_workers(out, daemon->page);
		put_verdicts(out, daemon->trust);
		put_prefixes(out, daemon);
		put_faces(out, &list);
	}
	json_decref(faces);
	json_decref(status);
}
