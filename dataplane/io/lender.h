/*
 * Zero-copy replies: lends cached packets to devices with scatter-gather, so that a reply is a
 * header mbuf with the store's own memory attached. Each loan takes a "tail", an mbuf without a
 * data buffer, from a fixed pool. That bounds the memory that stalled devices can pin. When the
 * pool is empty, replies are copied.
 */
#pragma once

#include "io/port.h"
#include "table/entry.h"

enum { LENT_SHARE_DIVISOR = 8 /* loans may pin this part of `cache.size` */ };

struct lender_config {
	uint8_t *memory; /* all the entries lie in this mapping */
	size_t size;
	size_t page_size; /* of its hugepages; 0 in ordinary memory, which no NIC is given */
	uint64_t cache_bytes;
	unsigned threads;
};

struct lender {
	struct lender_config config;
	struct rte_mempool *tails; /* NULL until a port borrows */
	void (*end_loan)(void *bytes, void *entry);
	uint64_t *pages; /* their physical addresses, for NICs without an IOMMU; or NULL */
	bool is_registered, is_in_iommu;
};

size_t lender_memory(const struct lender_config *config);

/* After port_open. Sets port->lender if the port can gather, and otherwise leaves it to copy. */
void lender_offer(struct lender *lender, struct port *port);

/* Counts the tails that are lent, or held in writers' stocks. */
unsigned lender_tails_in_use(const struct lender *lender);

/* RTE_BAD_IOVA if the part spans two pages that are not physically adjacent. */
uint64_t lender_physical_address(const struct lender *lender, struct span part);
