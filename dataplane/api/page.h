/*
 * The memfd page that the two processes share. Counters flow to control, each written by one
 * thread and read without a lock. Parameters flow to the workers under a sequence lock.
 */
#pragma once

#include "api/io_counters.h"
#include "common/error.h"
#include "disk/counters.h"
#include "forward/counters.h"
#include "policy/params.h"

struct page;

/* Returns the mapping, and its memfd in *descriptor. */
struct page *page_create(unsigned workers, uint32_t face_slots, int *descriptor,
                         struct error *error);
/* Refuses a page of another version or size. */
struct page *page_open(int descriptor, struct error *error);
void page_close(struct page *page);

/* For the data plane's threads. The socket thread's I/O counters follow the last worker's. */
struct forwarder_counters *page_forwarder_counters(struct page *page, unsigned worker);
struct face_counters *page_face_counters(struct page *page, unsigned worker);
struct io_counters *page_io_counters(struct page *page, unsigned thread);
struct disk_counters *page_disk_counters(struct page *page);

/* Totals over the threads; fib_entries is one worker's, rtt_least the least, distance the most. */
void page_sum_forwarders(const struct page *page, struct forwarder_counters *total);
void page_sum_face(const struct page *page, uint32_t face, struct face_counters *total);
void page_sum_io(const struct page *page, struct io_counters *total);
void page_read_disk(const struct page *page, struct disk_counters *counters);

unsigned page_worker_count(const struct page *page);
/* Returns how long the worker has been stuck, which its load includes; usually 0. */
uint64_t page_read_worker(const struct page *page, unsigned worker,
                          struct forwarder_counters *forwarder, struct io_counters *io);
/*
 * How many Interests sent since the face's last reply have timed out, counting up to
 * SILENT_AFTER_TIMEOUTS for each worker.
 */
unsigned page_face_unanswered(const struct page *page, uint32_t face);

/* One writer. It recovers from a predecessor that died halfway. */
void page_write_params(struct page *page, const struct policy_params *params);

/*
 * Copies a consistent set that is newer than *seen (0 at first), and returns true. It never waits:
 * during a write it returns false, with `params` undefined.
 */
bool page_read_params(const struct page *page, uint64_t *seen, struct policy_params *params);
