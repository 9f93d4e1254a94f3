#include "worker/keeper.h"

#include <inttypes.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "snapshot/file.h"
#include "worker/worker.h"

/* A batch holds a worker up for about as long as a few bursts would. */
enum { BATCH_BYTES = 256 * 1024, BATCH_RECORDS = 256 };
#define EXPORT_TIME (200 * MICROSECOND)

struct batch {
	size_t used;
	unsigned count;
	struct cached_data items[BATCH_RECORDS];
	uint8_t owners[BATCH_RECORDS];
	uint8_t bytes[BATCH_BYTES];
};

struct keeper {
	struct dataplane *dataplane;
	char path[PATH_MAX];
	struct thread thread;
	bool has_saved; /* or has begun to */
	_Atomic bool must_stop;

	/* The thread's while it runs. */
	bool is_loaded; /* until then, a save would lose what is still only on disk */
	uint64_t restored, cursor;
	bool has_more;
	struct keeper_report report;
	struct batch batch;
	uint8_t records[BATCH_BYTES + BATCH_RECORDS * SNAPSHOT_RECORD_EXTRA];
};

static struct moment this_moment(void)
{
	return (struct moment){clock_now(), clock_unix()};
}

static bool is_full(const struct batch *batch)
{
	return batch->count == BATCH_RECORDS || batch->used + NDN_PACKET_MAX > BATCH_BYTES;
}

static enum visit add_to_batch(void *context, const struct cached_data *kept)
{
	struct batch *batch = context;

	if (is_full(batch))
		return VISIT_STOP;
	if (kept->on_probation)
		return VISIT_KEEP;
	batch->items[batch->count] = *kept;
	batch->items[batch->count++].wire.bytes =
		memcpy(batch->bytes + batch->used, kept->wire.bytes, kept->wire.length);
	batch->used += kept->wire.length;
	return VISIT_KEEP;
}

static void clear_batch(struct batch *batch)
{
	batch->used = 0;
	batch->count = 0;
}

static void on_worker(struct keeper *keeper, unsigned index, void (*run)(void *, void *))
{
	struct worker *worker = keeper->dataplane->workers[index];

	errand_call(&worker->errand, &worker->bell, run, keeper);
}

static void restore_own(void *runner, void *argument)
{
	struct worker *worker = runner;
	struct keeper *keeper = argument;
	const struct batch *batch = &keeper->batch;

	for (unsigned i = 0; i < batch->count; i++)
		if (batch->owners[i] == worker->index)
			keeper->restored +=
				forwarder_restore(worker->forwarder, &batch->items[i], worker->now);
}

static void restore_all(struct keeper *keeper, struct snapshot_reader *reader)
{
	const struct dataplane *dataplane = keeper->dataplane;
	struct batch *batch = &keeper->batch;
	struct cached_data kept;
	struct data data;

	while (reader->taken < reader->count && !keeper->must_stop) {
		uint64_t owners = 0;

		clear_batch(batch);
		while (!is_full(batch) && snapshot_next(reader, &kept, &data)) {
			unsigned owner = node_owner_of(dataplane->node, &data.name);

			owners |= UINT64_C(1) << owner;
			batch->owners[batch->count] = (uint8_t)owner;
			add_to_batch(batch, &kept);
		}
		for (; owners != 0; owners &= owners - 1)
			on_worker(keeper, (unsigned)__builtin_ctzll(owners), restore_own);
	}
}

static void report_fault(const char *path, enum snapshot_health health, const struct error *fault)
{
	char aside[PATH_MAX];

	if (health == SNAPSHOT_FOREIGN)
		log_warning("the snapshot file %s %s; the cache starts empty", path, fault->text);
	else if (snapshot_file_set_aside(path, aside))
		log_warning("the snapshot %s %s; it is kept as %s", path, fault->text, aside);
	else
		log_warning(
			"the snapshot %s %s, and cannot be renamed; copy it if you want it kept",
			path, fault->text);
}

static void *load(void *argument)
{
	struct keeper *keeper = argument;
	struct snapshot_reader reader = {.now = this_moment(), .must_stop = &keeper->must_stop};
	enum snapshot_health health = SNAPSHOT_WHOLE;
	struct error fault;

	if (!snapshot_file_open(keeper->path, &reader, &fault))
		health = SNAPSHOT_FOREIGN;
	else if (reader.file)
		health = snapshot_survey(&reader, &fault);
	if (health != SNAPSHOT_WHOLE && !keeper->must_stop)
		report_fault(keeper->path, health, &fault);
	if (reader.file && health != SNAPSHOT_FOREIGN) {
		restore_all(keeper, &reader);
		log_info("restored %" PRIu64 " of the %zu entries in the snapshot %s in %s",
		         keeper->restored, reader.count, keeper->path,
		         format_duration(clock_now() - reader.now.core).text);
	}
	/* Past a good header, what could not be read may yet be, so it must not be saved over. */
	keeper->is_loaded =
		health == SNAPSHOT_FOREIGN ? reader.saved_at == 0 : reader.taken == reader.count;
	snapshot_reader_close(&reader);
	if (!draft_rehearse(keeper->path, &fault))
		log_warning("%s", fault.text);
	return NULL;
}

static void export_slice(void *runner, void *argument)
{
	const struct worker *worker = runner;
	struct keeper *keeper = argument;

	do
		keeper->has_more =
			forwarder_walk_cache(worker->forwarder, (struct span){0}, &keeper->cursor,
		                             add_to_batch, &keeper->batch);
	while (keeper->has_more && !is_full(&keeper->batch) &&
	       clock_now() < worker->now + EXPORT_TIME);
}

static bool write_shard(struct keeper *keeper, unsigned worker, struct draft *draft,
                        struct moment now)
{
	struct keeper_report *report = &keeper->report;
	struct batch *batch = &keeper->batch;

	keeper->cursor = 0;
	do {
		size_t length = 0;

		if (keeper->must_stop)
			return fail(&report->error, "a snapshot gave way to the one at shutdown");
		clear_batch(batch);
		on_worker(keeper, worker, export_slice);
		for (unsigned i = 0; i < batch->count; i++)
			length += snapshot_put_record(keeper->records + length, &batch->items[i],
			                              now);
		report->entries += batch->count;
		if (!draft_append(draft, keeper->records, length, &report->error))
			return false;
	} while (keeper->has_more);
	return true;
}

static bool write_snapshot(struct keeper *keeper, struct moment now)
{
	struct keeper_report *report = &keeper->report;
	uint8_t *bytes = keeper->records;
	struct draft draft;

	if (!keeper->is_loaded)
		return fail(&report->error,
		            "the snapshot %s was not read to its end, so it stays as it is",
		            keeper->path);
	if (!draft_begin(&draft, keeper->path, &report->error))
		return false;

	bool is_good = draft_append(&draft, bytes, snapshot_put_header(bytes, now), &report->error);

	for (unsigned i = 0; is_good && i < keeper->dataplane->config.node.workers; i++)
		is_good = write_shard(keeper, i, &draft, now);
	if (!is_good || !draft_append(&draft, bytes, snapshot_put_end(bytes, report->entries),
	                              &report->error)) {
		draft_discard(&draft);
		return false;
	}
	report->bytes = draft.size;
	return draft_commit(&draft, &report->error);
}

static void *save(void *argument)
{
	struct keeper *keeper = argument;
	struct keeper_report *report = &keeper->report;
	struct moment start = this_moment();

	*report = (struct keeper_report){.path = keeper->path};
	report->has_failed = !write_snapshot(keeper, start);
	if (report->has_failed)
		log_warning("%s", report->error.text);
	else
		log_info("saved %" PRIu64 " entries, %s, to the snapshot %s in %s", report->entries,
		         format_size(report->bytes).text, keeper->path,
		         format_duration(clock_now() - start.core).text);
	return NULL;
}

bool keeper_start(struct dataplane *dataplane, const char *path, struct error *error)
{
	struct keeper *keeper = calloc(1, sizeof(*keeper));

	if (!keeper)
		return fail(error, "out of memory");
	keeper->dataplane = dataplane;
	snprintf(keeper->path, sizeof(keeper->path), "%s", path);
	keeper->report.path = keeper->path;
	if (!thread_start(&keeper->thread, "brink-load", -1, load, keeper, error)) {
		free(keeper);
		return false;
	}
	dataplane->keeper = keeper;
	return true;
}

bool keeper_is_idle(struct keeper *keeper)
{
	if (keeper->thread.is_running && pthread_tryjoin_np(keeper->thread.handle, NULL) == 0)
		keeper->thread.is_running = false;
	return !keeper->thread.is_running;
}

bool keeper_is_loading(struct keeper *keeper)
{
	return !keeper->has_saved && !keeper_is_idle(keeper);
}

void keeper_finish_loading(struct keeper *keeper)
{
	if (keeper && !keeper->has_saved)
		thread_join(&keeper->thread);
}

bool keeper_save(struct keeper *keeper, struct error *error)
{
	keeper->has_saved = true;
	return thread_start(&keeper->thread, "brink-save", -1, save, keeper, error);
}

const struct keeper_report *keeper_report(const struct keeper *keeper)
{
	return &keeper->report;
}

void keeper_stop(struct keeper *keeper)
{
	if (!keeper)
		return;
	keeper->must_stop = true;
	thread_join(&keeper->thread);
	keeper->must_stop = false;
	save(keeper);
	keeper->dataplane->keeper = NULL;
	free(keeper);
}
