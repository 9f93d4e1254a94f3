/* How busy each worker is. */
#include "api/page.h"
#include "daemon/socket/operations.h"

static json_t *describe_worker(const struct page *page, unsigned index)
{
	json_t *worker = json_object();
	struct forwarder_counters forwarder;
	struct io_counters io;
	uint64_t stall = page_read_worker(page, index, &forwarder, &io);

	set_number(worker, "id", index);
	if (stall > 0)
		set_number(worker, "stalled_ns", stall);
	if (io.load.measured_at > 0) {
		json_object_set_new(worker, "busy", json_real((double)io.load.busy_ppm / 1e6));
		json_object_set_new(worker, "busy_10s",
		                    json_real((double)io.load.long_busy_ppm / 1e6));
		set_number(worker, "frame_rate", io.load.frame_rate);
	}
	set_number(worker, "busy_ns", io.load.busy_time);
	set_number(worker, "frames_received", forwarder.frames_received);
	set_number(worker, "handoffs", forwarder.handoffs);
	set_number(worker, "pit_entries", forwarder.pit_entries);
	set_number(worker, "sleeps", io.sleeps);
	return worker;
}

enum status show_workers(struct socket_request *request)
{
	json_t *workers = json_array();

	for (unsigned i = 0; i < page_worker_count(request->daemon->page); i++)
		json_array_append_new(workers, describe_worker(request->daemon->page, i));
	json_object_set_new(request->result, "workers", workers);
	return STATUS_OK;
}
