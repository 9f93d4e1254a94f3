#include "worker/snapshotter.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "snapshot/erasures.h"
#include "snapshot/file.h"
#include "worker/cache_batch.h"

enum { RESTORED_PER_STEP = 4 };

struct snapshotter {
	struct dataplane *dataplane;
	char path[PATH_MAX];
	struct thread thread;
	bool has_saved; /* or has begun to */
	bool may_save_erased; /* there was an erase since the latest save began */
	_Atomic bool must_stop;

	/* The thread's while it runs. */
	bool is_loaded; /* until then, a save would lose what is still only on disk */
	uint64_t restored;
	unsigned offered; /* of the batch, to the worker at hand */
	struct snapshotter_report report;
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
	struct snapshotter *snapshotter = argument;
	const struct cache_batch *batch = &snapshotter->batch;
	unsigned end = LESSER(snapshotter->offered + RESTORED_PER_STEP, batch->count);

	for (; snapshotter->offered < end; snapshotter->offered++)
		if (snapshotter->owners[snapshotter->offered] == worker->index)
			snapshotter->restored += forwarder_restore(
				worker->forwarder, &batch->entries[snapshotter->offered],
				worker->now);
	return end < batch->count;
}

static void restore_all(struct snapshotter *snapshotter, struct snapshot_reader *reader,
                        const struct erasures *erasures)
{
	const struct dataplane *dataplane = snapshotter->dataplane;
	struct cache_batch *batch = &snapshotter->batch;
	struct cached_data kept;
	struct data data;

	while (reader->taken < reader->count && !snapshotter->must_stop) {
		uint64_t owners = 0;

		cache_batch_clear(batch);
		while (!cache_batch_is_full(batch) && snapshot_next(reader, &kept, &data)) {
			if (erasures_cover(erasures, name_span(&data.name)))
				continue;

			unsigned owner = node_owner_of(dataplane->node, &data.name);

			owners |= UINT64_C(1) << owner;
			snapshotter->owners[batch->count] = (uint8_t)owner;
			cache_batch_add(batch, &kept);
		}
		for (; owners != 0; owners &= owners - 1) {
			snapshotter->offered = 0;
			worker_take_steps(dataplane->workers[__builtin_ctzll(owners)], restore_step,
			                  snapshotter);
		}
	}
}

static void restore_unerased(struct snapshotter *snapshotter, struct snapshot_reader *reader)
{
	struct erasures erasures;
	struct error fault;

	if (erasures_load(&erasures, snapshotter->path, &fault)) {
		restore_all(snapshotter, reader, &erasures);
		log_info("restored %" PRIu64 " of the %zu entries in the snapshot %s in %s",
		         snapshotter->restored, reader->count, snapshotter->path,
		         format_duration(clock_now() - reader->now.core).text);
	} else {
		log_warning("%s, so the snapshot may hold erased Data; the cache starts empty",
		            fault.text);
		reader->taken = reader->count;
	}
	erasures_free(&erasures);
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
	struct snapshotter *snapshotter = argument;
	struct snapshot_reader reader = {.now = this_moment(),
	                                 .must_stop = &snapshotter->must_stop};
	enum snapshot_health health = SNAPSHOT_WHOLE;
	struct error fault;

	if (!snapshot_file_open(snapshotter->path, &reader, &fault))
		health = SNAPSHOT_FOREIGN;
	else if (reader.file)
		health = snapshot_survey(&reader, &fault);
	if (health != SNAPSHOT_WHOLE && !snapshotter->must_stop)
		report_fault(snapshotter->path, health, &fault);
	if (reader.file && health != SNAPSHOT_FOREIGN)
		restore_unerased(snapshotter, &reader);
	/* Past a good header, what could not be read may yet be, so it must not be saved over. */
	snapshotter->is_loaded =
		health == SNAPSHOT_FOREIGN ? reader.saved_at == 0 : reader.taken == reader.count;
	snapshot_reader_close(&reader);
	if (!draft_rehearse(snapshotter->path, &fault))
		log_warning("%s", fault.text);
	return NULL;
}

static bool write_shard(struct snapshotter *snapshotter, unsigned worker,
                        struct snapshot_draft *draft, struct moment now)
{
	struct snapshotter_report *report = &snapshotter->report;
	struct cache_batch *batch = &snapshotter->batch;
	uint64_t cursor = 0;

	for (bool has_more = true; has_more;) {
		size_t length = 0;

		if (snapshotter->must_stop)
			return fail(&report->error, "a snapshot gave way to the one at shutdown");
		has_more = cache_batch_fetch(batch, snapshotter->dataplane->workers[worker],
		                             (struct span){0}, &cursor);
		for (unsigned i = 0; i < batch->count; i++) {
			if (batch->entries[i].on_probation)
				continue;
			length += snapshot_put_record(snapshotter->records + length,
			                              &batch->entries[i], now);
			report->entries++;
		}
		if (!draft_append(draft, snapshotter->records, length, &report->error))
			return false;
	}
	return true;
}

static bool write_snapshot(struct snapshotter *snapshotter, struct moment now)
{
	struct snapshotter_report *report = &snapshotter->report;
	uint8_t *bytes = snapshotter->records;
	struct snapshot_draft draft;

	if (!snapshotter->is_loaded)
		return fail(&report->error,
		            "the snapshot %s was not read to its end, so it stays as it is",
		            snapshotter->path);
	if (!draft_begin(&draft, snapshotter->path, &report->error))
		return false;

	bool is_good = draft_append(&draft, bytes, snapshot_put_header(bytes, now), &report->error);

	for (unsigned i = 0; is_good && i < snapshotter->dataplane->config.node.workers; i++)
		is_good = write_shard(snapshotter, i, &draft, now);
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
	struct snapshotter *snapshotter = argument;
	struct snapshotter_report *report = &snapshotter->report;
	struct moment start = this_moment();

	*report = (struct snapshotter_report){.path = snapshotter->path};
	report->has_failed = !write_snapshot(snapshotter, start);
	if (report->has_failed)
		log_warning("%s", report->error.text);
	else
		log_info("saved %" PRIu64 " entries, %s, to the snapshot %s in %s", report->entries,
		         format_size(report->bytes).text, snapshotter->path,
		         format_duration(clock_now() - start.core).text);
	return NULL;
}

bool snapshotter_start(struct dataplane *dataplane, const char *path, struct error *error)
{
	struct snapshotter *snapshotter = calloc(1, sizeof(*snapshotter));

	if (!snapshotter)
		return fail(error, "out of memory");
	snapshotter->dataplane = dataplane;
	snprintf(snapshotter->path, sizeof(snapshotter->path), "%s", path);
	snapshotter->report.path = snapshotter->path;
	if (!thread_start(&snapshotter->thread, "brink-load", -1, load, snapshotter, error)) {
		free(snapshotter);
		return false;
	}
	dataplane->snapshotter = snapshotter;
	return true;
}

static void finish_save(const struct snapshotter *snapshotter)
{
	if (!snapshotter->report.has_failed && !snapshotter->may_save_erased)
		erasures_forget(snapshotter->path);
}

bool snapshotter_is_idle(struct snapshotter *snapshotter)
{
	if (snapshotter->thread.is_running &&
	    pthread_tryjoin_np(snapshotter->thread.handle, NULL) == 0) {
		snapshotter->thread.is_running = false;
		if (snapshotter->has_saved)
			finish_save(snapshotter);
	}
	return !snapshotter->thread.is_running;
}

bool snapshotter_is_loading(struct snapshotter *snapshotter)
{
	return !snapshotter->has_saved && !snapshotter_is_idle(snapshotter);
}

bool snapshotter_erase(struct snapshotter *snapshotter, struct span prefix, struct error *error)
{
	if (!snapshotter)
		return true;
	if (!snapshotter->has_saved)
		thread_join(&snapshotter->thread);
	if (snapshotter_is_idle(snapshotter) && access(snapshotter->path, F_OK) != 0)
		return true;
	snapshotter->may_save_erased = true;
	return erasures_add(snapshotter->path, prefix, error);
}

bool snapshotter_save(struct snapshotter *snapshotter, struct error *error)
{
	snapshotter->has_saved = true;
	snapshotter->may_save_erased = false;
	return thread_start(&snapshotter->thread, "brink-save", -1, save, snapshotter, error);
}

const struct snapshotter_report *snapshotter_report(const struct snapshotter *snapshotter)
{
	return &snapshotter->report;
}

void snapshotter_stop(struct snapshotter *snapshotter)
{
	if (!snapshotter)
		return;
	snapshotter->must_stop = true;
	thread_join(&snapshotter->thread);
	snapshotter->must_stop = snapshotter->may_save_erased = false;
	save(snapshotter);
	finish_save(snapshotter);
	snapshotter->dataplane->snapshotter = NULL;
	free(snapshotter);
}
