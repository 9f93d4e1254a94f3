#include "worker/keeper.h"

#include <inttypes.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "snapshot/file.h"
#include "worker/cache_batch.h"

enum { RESTORED_PER_STEP = 4 };

struct keeper {
	struct dataplane *dataplane;
	char path[PATH_MAX];
	struct thread thread;
	bool has_saved; /* or has begun to */
	_Atomic bool must_stop;

	/* The thread's while it runs. */
	bool is_loaded; /* until then, a save would lose what is still only on disk */
	uint64_t restored;
	unsigned offered; /* of the batch, to the worker at hand */
	struct keeper_report report;
	struct cache_batch batch;
	uint8_t owners[CACHE_BATCH_ENTRIES];
	uint8_t records[CACHE_BATCH_BYTES + CACHE_BATCH_ENTRIES * SNAPSHOT_RECORD_EXTRA];
};

static struct moment this_moment(void)
{
	return (struct moment){clock_now(), clock_unix()};
}

static bool restore_step(void *runner, void *argument)
{
	struct worker *worker = runner;
	struct keeper *keeper = argument;
	const struct cache_batch *batch = &keeper->batch;
	unsigned end = LESSER(keeper->offered + RESTORED_PER_STEP, batch->count);

	for (; keeper->offered < end; keeper->offered++)
		if (keeper->owners[keeper->offered] == worker->index)
			keeper->restored += forwarder_restore(
				worker->forwarder, &batch->entries[keeper->offered], worker->now);
	return end < batch->count;
}

static void restore_all(struct keeper *keeper, struct snapshot_reader *reader)
{
	const struct dataplane *dataplane = keeper->dataplane;
	struct cache_batch *batch = &keeper->batch;
	struct cached_data kept;
	struct data data;

	while (reader->taken < reader->count && !keeper->must_stop) {
		uint64_t owners = 0;

		cache_batch_clear(batch);
		while (!cache_batch_is_full(batch) && snapshot_next(reader, &kept, &data)) {
			unsigned owner = node_owner_of(dataplane->node, &data.name);

			owners |= UINT64_C(1) << owner;
			keeper->owners[batch->count] = (uint8_t)owner;
			cache_batch_add(batch, &kept);
		}
		for (; owners != 0; owners &= owners - 1) {
			keeper->offered = 0;
			worker_take_steps(dataplane->workers[__builtin_ctzll(owners)], restore_step,
			                  keeper);
		}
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

static bool write_shard(struct keeper *keeper, unsigned worker, struct draft *draft,
                        struct moment now)
{
	struct keeper_report *report = &keeper->report;
	struct cache_batch *batch = &keeper->batch;
	uint64_t cursor = 0;

	for (bool has_more = true; has_more;) {
		size_t length = 0;

		if (keeper->must_stop)
			return fail(&report->error, "a snapshot gave way to the one at shutdown");
		has_more = cache_batch_fetch(batch, keeper->dataplane->workers[worker],
		                             (struct span){0}, &cursor);
		for (unsigned i = 0; i < batch->count; i++) {
			if (batch->entries[i].on_probation)
				continue;
			length += snapshot_put_record(keeper->records + length, &batch->entries[i],
			                              now);
			report->entries++;
		}
		if (!draft_append(draft, keeper->records, length, &report->error))
			return false;
	}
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
