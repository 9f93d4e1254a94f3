/*
 * Sets up zero-copy replies: the pool of tails, and DMA access to the store.
 *
 * rte_dev_dma_map needs the experimental API.
 */
#define ALLOW_EXPERIMENTAL_API

#include "io/lender.h"

#include <stdlib.h>

#include <rte_dev.h>
#include <rte_errno.h>

#include "common/log.h"
#include "io/pool.h"
#include "ndn/packet.h"

enum {
	/* More than a thread's backlog and its queue's descriptors would never be used. */
	TAILS_PER_THREAD = 4096,
	TAIL_PRIVATE_SIZE =
		RTE_ALIGN_CEIL(sizeof(struct rte_mbuf_ext_shared_info), RTE_MBUF_PRIV_ALIGN),
};

static unsigned tail_count(const struct lender_config *config)
{
	uint64_t largest = (uint64_t)entry_units(NDN_PACKET_MAX) * HEAP_UNIT;

	return (unsigned)LESSER(config->cache_bytes / LENT_SHARE_DIVISOR / largest,
	                        (uint64_t)config->threads * TAILS_PER_THREAD);
}

size_t lender_memory(const struct lender_config *config)
{
	return POOL_OVERHEAD +
	       tail_count(config) * (sizeof(struct rte_mbuf) + 4 * (size_t)RTE_CACHE_LINE_SIZE);
}

static void end_shared_loan(void *bytes, void *entry)
{
	(void)bytes;
	atomic_fetch_sub_explicit(&((struct entry *)entry)->loans, 1, memory_order_release);
}

/*
 * With one thread, avoid a locked instruction, which would wait for all earlier stores, including
 * the device's doorbell.
 */
static void end_sole_loan(void *bytes, void *opaque)
{
	struct entry *entry = opaque;
	uint8_t loans = atomic_load_explicit(&entry->loans, memory_order_relaxed);

	(void)bytes;
	atomic_store_explicit(&entry->loans, loans - 1, memory_order_release);
}

static bool create_tails(struct lender *lender)
{
	unsigned count = tail_count(&lender->config);
	unsigned cache = LESSER(count / (4 * lender->config.threads), PORT_POOL_CACHE);

	if (!lender->tails && count >= PORT_BURST)
		lender->tails = pool_create(count, cache, TAIL_PRIVATE_SIZE, 0, SOCKET_ID_ANY);
	lender->end_loan = lender->config.threads > 1 ? end_shared_loan : end_sole_loan;
	return lender->tails != NULL;
}

static bool find_physical_pages(struct lender *lender, size_t count)
{
	const struct lender_config *config = &lender->config;
	rte_iova_t *pages = calloc(count, sizeof(*pages));

	for (size_t page = 0; pages && page < count; page++) {
		pages[page] = rte_mem_virt2phy(config->memory + page * config->page_size);
		if (pages[page] == RTE_BAD_IOVA) {
			free(pages);
			return false;
		}
	}
	lender->pages = pages;
	return pages != NULL;
}

/*
 * Maps each physically contiguous run. When DPDK uses physical addresses for one NIC, an IOMMU must
 * map each address to itself. DPDK can record 256 runs.
 */
static bool map_physical_runs(const struct lender *lender, struct rte_device *device, size_t pages)
{
	size_t page_size = lender->config.page_size;

	for (size_t first = 0, end = 1; first < pages; first = end++) {
		while (end < pages && lender->pages[end] == lender->pages[end - 1] + page_size)
			end++;
		if (rte_dev_dma_map(device, lender->config.memory + first * page_size,
		                    lender->pages[first], (end - first) * page_size) < 0)
			return false;
	}
	return true;
}

/* Returns why the device cannot read the store, or NULL. */
static const char *map_for(struct lender *lender, const struct port *port)
{
	const struct lender_config *config = &lender->config;
	bool is_physical = rte_eal_iova_mode() == RTE_IOVA_PA && port->dma != DMA_REGISTERED;

	if (config->page_size == 0)
		return "the cache is not in hugepages; `brink check` says how many it needs";

	size_t pages = (config->size + config->page_size - 1) / config->page_size;
	size_t size = pages * config->page_size;

	if (is_physical && !lender->pages && !find_physical_pages(lender, pages))
		return "the cache's physical addresses cannot be read; run with CAP_SYS_ADMIN";
	if (port->dma == DMA_PHYSICAL || (port->dma == DMA_IOMMU && lender->is_in_iommu))
		return NULL;
	if (!lender->is_registered &&
	    rte_extmem_register(config->memory, size, NULL, 0, config->page_size) < 0)
		return rte_strerror(rte_errno);
	lender->is_registered = true;
	/* Map it as one range if possible: mlx5 cannot send a part that spans two. */
	if (is_physical ? !map_physical_runs(lender, port->dma_device, pages)
	                : rte_dev_dma_map(port->dma_device, config->memory,
	                                  (uintptr_t)config->memory, size) < 0)
		return "the cache cannot be mapped for it; try `ulimit -l unlimited`, and see why "
		       "with BRINK_DPDK_LOG=info";
	lender->is_in_iommu |= port->dma == DMA_IOMMU;
	return NULL;
}

static const char *find_obstacle(struct lender *lender, const struct port *port)
{
	if (!port->gathers)
		return "its driver cannot send chains of buffers";
	if (!create_tails(lender))
		return "the cache is too small to lend from, or hugepages have run out";
	return map_for(lender, port);
}

void lender_offer(struct lender *lender, struct port *port)
{
	if (port->dma == DMA_NONE || port->config.copies) {
		port->lender = port->gathers && create_tails(lender) ? lender : NULL;
		return;
	}

	const char *obstacle = find_obstacle(lender, port);

	if (obstacle)
		log_warning("the NIC at %s gets copies of cached Data: %s",
		            port->config.device.location, obstacle);
	else
		port->lender = lender;
}

unsigned lender_tails_in_use(const struct lender *lender)
{
	return lender->tails ? rte_mempool_in_use_count(lender->tails) : 0;
}

rte_iova_t lender_physical_address(const struct lender *lender, struct span part)
{
	size_t page_size = lender->config.page_size;
	size_t offset = (size_t)(part.bytes - lender->config.memory);
	const rte_iova_t *page = &lender->pages[offset >> __builtin_ctzll(page_size)];

	offset &= page_size - 1;
	if (offset + part.length > page_size && page[1] != page[0] + page_size)
		return RTE_BAD_IOVA;
	return page[0] + offset;
}
