/* Pools of mbufs, with or without hugepages. They last as long as the process. */
#pragma once

#include <rte_mbuf.h>

enum { PORT_POOL_CACHE = RTE_MEMPOOL_CACHE_MAX_SIZE };

/* A pool has a cache for every possible lcore, of a little over 8 KiB. */
#define POOL_OVERHEAD (16 * KIB * RTE_MAX_LCORE)

/* NULL on failure, with rte_errno set. */
struct rte_mempool *pool_create(unsigned count, unsigned cache_size, unsigned private_size,
                                unsigned data_room, int numa_node);
