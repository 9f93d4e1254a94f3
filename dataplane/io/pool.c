/* Creates mbuf pools. */
#include "io/pool.h"

#include <rte_errno.h>

#include "io/memory.h"

/*
 * DPDK's stand-in for hugepages is shared memory in 4 KiB pages, which costs a TLB miss for every
 * buffer. Ours can have transparent hugepages. No device does DMA to it.
 */
static int populate_without_hugepages(struct rte_mempool *pool)
{
	size_t size =
		(size_t)pool->size * (pool->header_size + pool->elt_size + pool->trailer_size) +
		2 * CACHE_LINE;
	char *memory = memory_map(size, false);

	if (!memory)
		return -ENOMEM;
	return rte_mempool_populate_iova(pool, memory, (uintptr_t)memory, size, NULL, NULL);
}

struct rte_mempool *pool_create(unsigned count, unsigned cache_size, unsigned private_size,
                                unsigned data_room, int numa_node)
{
	static unsigned pools;
	char name[RTE_MEMPOOL_NAMESIZE];
	struct rte_pktmbuf_pool_private layout = {(uint16_t)data_room, (uint16_t)private_size};

	snprintf(name, sizeof(name), "frames%u", pools++);

	struct rte_mempool *pool = rte_mempool_create_empty(
		name, count, sizeof(struct rte_mbuf) + private_size + data_room, cache_size,
		sizeof(layout), numa_node,
		rte_eal_has_hugepages() ? 0 : RTE_MEMPOOL_F_NO_IOVA_CONTIG);

	if (!pool)
		return NULL;

	int result = rte_mempool_set_ops_byname(pool, "ring_mp_mc", NULL);

	rte_pktmbuf_pool_init(pool, &layout);
	if (result == 0)
		result = rte_eal_has_hugepages() ? rte_mempool_populate_default(pool)
		                                 : populate_without_hugepages(pool);
	if (result < 0) {
		rte_mempool_free(pool);
		rte_errno = -result;
		return NULL;
	}
	rte_mempool_obj_iter(pool, rte_pktmbuf_init, NULL);
	return pool;
}
