/* Pools of mbufs, with or without hugepages. They last as long as the process. */
#pragma once

#include <rte_mbuf.h>

/* NULL on failure, with rte_errno set. */
struct rte_mempool *pool_create(unsigned count, unsigned cache_size, unsigned private_size,
                                unsigned data_room, int numa_node);
