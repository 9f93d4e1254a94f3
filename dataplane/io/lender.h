/*
 * Lends cached packets to devices that gather, so that a reply is a header buffer with the store's
 * own memory attached. Each loan takes a tail, an mbuf without data, from a pool of fixed size.
 * That bounds what stalled devices can pin; once it is empty, replies are copied.
 */
#pragma once

#include "io/port.h"
#include "table/entry.h"

enum { LENT_SHARE_DIVISOR = 8 /* of `cache.size` */ };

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
	rte_mbuf_extbuf_free_callback_t end_loan;
	rte_iova_t *pages; /* their physical addresses, for NICs without an IOMMU; or NULL */
	bool is_registered, is_in_iommu;
};

size_t lender_memory(const struct lender_config *config);

/* After port_open. Sets port->lender if the port can gather, and otherwise leaves it to copy. */
void lender_offer(struct lender *lender, struct port *port);

/* Tails that are lent, or that writers keep at hand. */
unsigned lender_tails_in_use(const struct lender *lender);

/* RTE_BAD_IOVA if the part spans two pages that lie apart. */
rte_iova_t lender_physical_address(const struct lender *lender, struct span part);

/*
 * Makes `tail` stand for that part of the entry until it is freed, on any thread. The caller must
 * be the entry's owner or a reader of the store. False if the part must be copied instead.
 */
ALWAYS_INLINE bool lender_attach(const struct lender *lender, struct rte_mbuf *tail,
                                 struct entry *entry, struct span part)
{
	struct rte_mbuf_ext_shared_info *loan = rte_mbuf_to_priv(tail);
	uint8_t loans = atomic_load_explicit(&entry->loans, memory_order_relaxed);
	rte_iova_t address = lender->pages ? lender_physical_address(lender, part)
	                                   : (rte_iova_t)(uintptr_t)part.bytes;

	if (UNLIKELY(loans >= ENTRY_LOANS_MAX || address == RTE_BAD_IOVA))
		return false;
	if (lender->config.threads > 1)
		atomic_fetch_add_explicit(&entry->loans, 1, memory_order_relaxed);
	else
		atomic_store_explicit(&entry->loans, loans + 1, memory_order_relaxed);
	*loan = (struct rte_mbuf_ext_shared_info){lender->end_loan, entry, 1};
	rte_pktmbuf_attach_extbuf(tail, (void *)part.bytes, address, (uint16_t)part.length, loan);
	tail->data_len = (uint16_t)part.length;
	tail->pkt_len = (uint32_t)part.length;
	return true;
}
