#include "api/page.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/clock.h"

enum { PAGE_VERSION = 1 };

/* Two builds can share a page only if all of this agrees. */
struct page_format {
	char magic[8];
	uint32_t version;
	uint32_t params_size, forwarder_size, face_size, io_size, disk_size;
};

static const struct page_format this_format = {
	.magic = "brink",
	.version = PAGE_VERSION,
	.params_size = sizeof(struct policy_params),
	.forwarder_size = sizeof(struct forwarder_counters),
	.face_size = sizeof(struct face_counters),
	.io_size = sizeof(struct io_counters),
	.disk_size = sizeof(struct disk_counters),
};

struct page {
	struct page_format format;
	uint32_t workers, face_slots;

	_Atomic uint64_t sequence CACHE_ALIGNED; /* odd during a write; 0 before the first */
	struct policy_params params;
	struct disk_counters disk;

	/* Followed by each thread's I/O counters, then by each worker's face counters. */
	struct forwarder_counters forwarders[];
};

static size_t io_offset(unsigned workers, unsigned thread)
{
	return sizeof(struct page) + workers * sizeof(struct forwarder_counters) +
	       thread * sizeof(struct io_counters);
}

static size_t faces_offset(unsigned workers, uint32_t face_slots, unsigned worker)
{
	return io_offset(workers, workers + 1) +
	       (size_t)worker * face_slots * sizeof(struct face_counters);
}

static size_t page_size(unsigned workers, uint32_t face_slots)
{
	return faces_offset(workers, face_slots, workers);
}

static struct page *map_page(int descriptor, size_t size, struct error *error)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0);

	if (memory != MAP_FAILED)
		return memory;
	fail(error, "cannot map the %zu bytes of shared counters: %s", size, strerror(errno));
	return NULL;
}

struct page *page_create(unsigned workers, uint32_t face_slots, int *descriptor,
                         struct error *error)
{
	size_t size = page_size(workers, face_slots);
	int file = memfd_create("brink-page", MFD_CLOEXEC | MFD_ALLOW_SEALING);
	struct page *page = NULL;

	if (file < 0 || ftruncate(file, (off_t)size) < 0 ||
	    fcntl(file, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW) < 0)
		fail(error, "cannot create the shared counters: %s", strerror(errno));
	else
		page = map_page(file, size, error);
	if (!page) {
		if (file >= 0)
			close(file);
		return NULL;
	}
	page->format = this_format;
	page->workers = workers;
	page->face_slots = face_slots;
	*descriptor = file;
	return page;
}

static bool is_usable(const struct page *page, size_t size)
{
	return memcmp(&page->format, &this_format, sizeof(this_format)) == 0 &&
	       page->workers <= UINT16_MAX && page->face_slots > 0 &&
	       page_size(page->workers, page->face_slots) == size;
}

struct page *page_open(int descriptor, struct error *error)
{
	struct stat file;

	if (fstat(descriptor, &file) < 0) {
		fail(error, "cannot open the shared counters: %s", strerror(errno));
		return NULL;
	}

	size_t size = (size_t)file.st_size;

	if (size >= sizeof(struct page)) {
		struct page *page = map_page(descriptor, size, error);

		if (!page || is_usable(page, size))
			return page;
		munmap(page, size);
	}
	fail(error, "the running data plane is from another build of Brink; restart Brink");
	return NULL;
}

void page_close(struct page *page)
{
	if (page)
		munmap(page, page_size(page->workers, page->face_slots));
}

struct forwarder_counters *page_forwarder_counters(struct page *page, unsigned worker)
{
	return &page->forwarders[worker];
}

struct face_counters *page_face_counters(struct page *page, unsigned worker)
{
	return (void *)((char *)page + faces_offset(page->workers, page->face_slots, worker));
}

struct io_counters *page_io_counters(struct page *page, unsigned thread)
{
	return (void *)((char *)page + io_offset(page->workers, thread));
}

struct disk_counters *page_disk_counters(struct page *page)
{
	return &page->disk;
}

static uint64_t read_counter(const uint64_t *counter)
{
	return __atomic_load_n(counter, __ATOMIC_RELAXED);
}

/* Counter structures hold nothing but uint64_t. */
static void add_counters(void *total, const void *part, size_t size)
{
	for (size_t i = 0; i < size / sizeof(uint64_t); i++)
		((uint64_t *)total)[i] += read_counter((const uint64_t *)part + i);
}

void page_sum_forwarders(const struct page *page, struct forwarder_counters *total)
{
	memset(total, 0, sizeof(*total));
	for (unsigned worker = 0; worker < page->workers; worker++)
		add_counters(total, &page->forwarders[worker], sizeof(*total));
	total->fib_entries = read_counter(&page->forwarders[0].fib_entries);
}

void page_sum_face(const struct page *page, uint32_t face, struct face_counters *total)
{
	uint64_t rtt_least = 0;
	uint64_t distance = 0;
	uint64_t rtt_after_lull = 0;

	memset(total, 0, sizeof(*total));
	for (unsigned worker = 0; worker < page->workers; worker++) {
		const struct face_counters *part =
			page_face_counters((struct page *)page, worker) + face % page->face_slots;
		uint64_t rtt = read_counter(&part->rtt_least);

		if (read_counter(&part->face) != face)
			continue;
		add_counters(total, part, sizeof(*total));
		if (rtt != 0 && (rtt_least == 0 || rtt < rtt_least))
			rtt_least = rtt;
		distance = GREATER(distance, read_counter(&part->distance));
		rtt_after_lull = GREATER(rtt_after_lull, read_counter(&part->rtt_after_lull));
	}
	total->face = face;
	total->rtt_least = rtt_least;
	total->distance = distance;
	total->rtt_after_lull = rtt_after_lull;
}

void page_sum_io(const struct page *page, struct io_counters *total)
{
	memset(total, 0, sizeof(*total));
	for (unsigned thread = 0; thread <= page->workers; thread++)
		add_counters(total, page_io_counters((struct page *)page, thread), sizeof(*total));
}

void page_read_disk(const struct page *page, struct disk_counters *counters)
{
	memset(counters, 0, sizeof(*counters));
	add_counters(counters, &page->disk, sizeof(*counters));
}

unsigned page_worker_count(const struct page *page)
{
	return page->workers;
}

uint64_t page_read_worker(const struct page *page, unsigned worker,
                          struct forwarder_counters *forwarder, struct io_counters *io)
{
	memset(forwarder, 0, sizeof(*forwarder));
	memset(io, 0, sizeof(*io));
	add_counters(forwarder, &page->forwarders[worker], sizeof(*forwarder));
	add_counters(io, page_io_counters((struct page *)page, worker), sizeof(*io));
	return worker_load_count_stall(&io->load, clock_now());
}

/* NULL while the worker's slot still has an earlier face. */
static const struct face_counters *face_part(const struct page *page, unsigned worker,
                                             uint32_t face)
{
	const struct face_counters *part =
		page_face_counters((struct page *)page, worker) + face % page->face_slots;

	return read_counter(&part->face) == face ? part : NULL;
}

unsigned page_face_unanswered(const struct page *page, uint32_t face)
{
	uint64_t replied_at = 1; /* later than an unused place's 0 */
	unsigned unanswered = 0;

	for (unsigned worker = 0; worker < page->workers; worker++) {
		const struct face_counters *part = face_part(page, worker, face);
		uint64_t reply = part ? read_counter(&part->replied_at) : 0;

		replied_at = GREATER(replied_at, reply);
	}
	for (unsigned worker = 0; worker < page->workers; worker++) {
		const struct face_counters *part = face_part(page, worker, face);

		for (unsigned i = 0; part && i < SILENT_AFTER_TIMEOUTS; i++)
			unanswered += read_counter(&part->timed_out_sends[i]) >= replied_at;
	}
	return unanswered;
}

void page_write_params(struct page *page, const struct policy_params *params)
{
	uint64_t writing = atomic_load_explicit(&page->sequence, memory_order_relaxed) | 1;

	atomic_store_explicit(&page->sequence, writing, memory_order_relaxed);
	/* Pairs with the reader's fence: whoever sees a new value also sees the odd sequence. */
	atomic_thread_fence(memory_order_release);
	memcpy(&page->params, params, policy_params_size(params));
	atomic_store_explicit(&page->sequence, writing + 1, memory_order_release);
}

bool page_read_params(const struct page *page, uint64_t *seen, struct policy_params *params)
{
	/* Pairs with the writer's last store, which publishes the values. */
	uint64_t sequence = atomic_load_explicit(&page->sequence, memory_order_acquire);
	size_t fixed = offsetof(struct policy_params, faces);

	if (sequence == *seen || (sequence & 1))
		return false;
	memcpy(params, &page->params, fixed);
	params->face_count = LESSER(params->face_count, POLICY_FACES_MAX);
	memcpy(params->faces, page->params.faces, policy_params_size(params) - fixed);
	atomic_thread_fence(memory_order_acquire);
	if (atomic_load_explicit(&page->sequence, memory_order_relaxed) != sequence)
		return false;
	*seen = sequence;
	return true;
}
