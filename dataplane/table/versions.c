/* The table of newest versions. A slot is one atomic word, so it needs no lock. */
#include "table/versions.h"

/* 52 bits hold a version in microseconds since 1970 until the year 2112. */
#define VERSION_MASK ((UINT64_C(1) << 52) - 1)

void versions_layout(struct versions *versions, struct arena *arena, uint32_t slots)
{
	*versions = (struct versions){arena_take(arena, slots * sizeof(uint64_t)), slots};
}

bool name_split_version(struct span name, struct span *unversioned, uint64_t *version)
{
	struct span rest = name;
	bool is_versioned = false;

	*unversioned = (struct span){name.bytes, 0};
	for (struct tlv component = {0}; rest.length > 0;) {
		size_t before = name.length - rest.length;

		tlv_next(&rest, &component);
		if (rest.length == 0 && component.type == TLV_SEGMENT)
			break;
		is_versioned =
			component.type == TLV_VERSION && tlv_number(component.value, version);
		unversioned->length = before;
	}
	return is_versioned;
}

/* The name's slot, and in *own what that would hold for it. NULL if it has no version. */
static _Atomic uint64_t *slot_for(const struct versions *versions, const struct name_hasher *hasher,
                                  struct span name, uint64_t *own)
{
	struct span family;
	uint64_t number = 0;

	if (!name_split_version(name, &family, &number))
		return NULL;

	uint64_t hash = hash_bytes(hasher, family);
	*own = (hash & ~VERSION_MASK) | LESSER(number, VERSION_MASK);
	return &versions->slots[hash_range(hash, versions->slot_count)];
}

static bool holds_newer(const _Atomic uint64_t *slot, uint64_t own)
{
	uint64_t held = atomic_load_explicit(slot, memory_order_relaxed);

	return (held ^ own) <= VERSION_MASK && held > own;
}

NEVER_INLINE void versions_note(const struct versions *versions, const struct name_hasher *hasher,
                                struct span name)
{
	uint64_t own;
	_Atomic uint64_t *slot = slot_for(versions, hasher, name, &own);

	if (slot && !holds_newer(slot, own))
		atomic_store_explicit(slot, own, memory_order_relaxed);
}

NEVER_INLINE enum version_status versions_judge(const struct versions *versions,
                                                const struct name_hasher *hasher, struct span name)
{
	uint64_t own;
	const _Atomic uint64_t *slot = slot_for(versions, hasher, name, &own);

	if (!slot)
		return UNVERSIONED;
	return holds_newer(slot, own) ? VERSION_SUPERSEDED : VERSION_NEWEST;
}
