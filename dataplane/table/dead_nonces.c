/* The Dead Nonce List. A slot holds a pair's hash tag and its expiry time. */
#include "table/dead_nonces.h"

#include "table/name_key.h"

void dead_nonces_layout(struct dead_nonces *list, struct arena *arena, uint32_t slots)
{
	*list = (struct dead_nonces){
		.slots = arena_take(arena, slots * sizeof(struct dead_nonce)),
		.slot_count = slots,
	};
}

void dead_nonces_add(struct dead_nonces *list, uint64_t name_hash, uint32_t nonce, uint32_t sender,
                     uint64_t now)
{
	uint64_t hash = mix64(name_hash + nonce);

	list->empty_from = now + DEAD_NONCE_LIFETIME;
	list->slots[hash_range(hash, list->slot_count)] = (struct dead_nonce){
		(uint32_t)(hash >> 32) | 1,
		(uint32_t)(list->empty_from / MILLISECOND),
		sender,
	};
}

bool dead_nonces_has(const struct dead_nonces *list, uint64_t name_hash, uint32_t nonce,
                     uint32_t face, uint64_t now)
{
	if (LIKELY(now >= list->empty_from))
		return false;

	uint64_t hash = mix64(name_hash + nonce);
	struct dead_nonce slot = list->slots[hash_range(hash, list->slot_count)];
	return slot.check == ((uint32_t)(hash >> 32) | 1) &&
	       (slot.sender == 0 || slot.sender != face) &&
	       slot.until_ms - (uint32_t)(now / MILLISECOND) <= DEAD_NONCE_LIFETIME / MILLISECOND;
}
