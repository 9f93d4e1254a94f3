/* The disk index's partitions: ordered linear probing, under a sequence lock each. */
#include "disk/index.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
	/*
	 * With 8 KB segments, a partition then rebuilds in about 0.2 ms, and its last page wastes
	 * 1%.
	 */
	REGIONS_PER_PARTITION = 16,
	PARTITIONS_MIN = 16,
	CAPACITY_MIN = 256,
	LOAD_AFTER_GROWTH = 82,
	LOAD_MAX = 92,
	/* Probes do not wrap round, so the last home slots spill into these. */
	OVERFLOW_SLOTS = 1024,
	/* A hidden name must be dropped before its region's 2-bit generation wraps round. */
	SWEEPS_PER_LAP = 4,
	READ_ATTEMPTS = 4,
	TAG_BITS = 40,
	PARTITION_BITS = 64 - TAG_BITS,
	GENERATION_MASK = 3,
	TIME_BITS = 13,
	MANTISSA_BITS = 8,
};

/*
 *   | tag: 40 | region: 22 | generation: 2 | offset: 19 | time: 13 |
 *
 * A slot with region 0 is empty.
 */
struct disk_slot {
	uint32_t words[3];
};

struct partition {
	_Atomic uint32_t version; /* odd during a write */
	_Atomic uint32_t capacity;
	uint32_t count; /* hidden names included */
	uint32_t retirements; /* the index's count at the last rebuild */
	uint32_t end; /* all slots from here on are empty */
};

/* Relaxed is enough: a reader detects a torn slot by the partition's version. */
ALWAYS_INLINE struct disk_slot load(const struct disk_slot *slot)
{
	return (struct disk_slot){{__atomic_load_n(&slot->words[0], __ATOMIC_RELAXED),
	                           __atomic_load_n(&slot->words[1], __ATOMIC_RELAXED),
	                           __atomic_load_n(&slot->words[2], __ATOMIC_RELAXED)}};
}

ALWAYS_INLINE void store(struct disk_slot *slot, struct disk_slot value)
{
	for (unsigned i = 0; i < COUNT_OF(value.words); i++)
		__atomic_store_n(&slot->words[i], value.words[i], __ATOMIC_RELAXED);
}

ALWAYS_INLINE uint64_t tag_of(struct disk_slot slot)
{
	return (uint64_t)slot.words[0] << 8 | slot.words[1] >> 24;
}

ALWAYS_INLINE uint32_t region_of(struct disk_slot slot)
{
	return (slot.words[1] & 0xffffff) >> 2;
}

ALWAYS_INLINE uint32_t home_of(uint64_t tag, uint32_t capacity)
{
	return hash_range(tag >> 8, capacity);
}

static uint32_t generation_of(const struct disk_index *index, uint32_t region)
{
	return atomic_load_explicit(&index->generations[region], memory_order_relaxed) &
	       GENERATION_MASK;
}

static bool is_visible(const struct disk_index *index, struct disk_slot slot)
{
	uint32_t region = region_of(slot);

	return region != 0 && (slot.words[1] & GENERATION_MASK) == generation_of(index, region);
}

/* Encodes milliseconds as a 13-bit floating-point number, which saturates at 17 years. */
static uint32_t encode_time(uint64_t time)
{
	time = LESSER(time, UINT64_C(511) << 30);

	unsigned shift = time < 2 << MANTISSA_BITS ? 0 : 63 - MANTISSA_BITS - __builtin_clzll(time);

	return (shift << MANTISSA_BITS) + (uint32_t)((time + (UINT64_C(1) << shift) - 1) >> shift);
}

static uint64_t decode_time(uint32_t code)
{
	unsigned shift = GREATER(code >> MANTISSA_BITS, 1) - 1;

	return (uint64_t)(code - (shift << MANTISSA_BITS)) << shift;
}

static uint32_t partition_of(const struct disk_index *index, uint64_t hash)
{
	return (uint32_t)((hash & ((1 << PARTITION_BITS) - 1)) * index->partition_count >>
	                  PARTITION_BITS);
}

static struct disk_slot *slots_of(const struct disk_index *index, uint32_t partition)
{
	return (struct disk_slot *)(index->slots + partition * index->stride);
}

static uint32_t capacity_of(const struct partition *partition)
{
	return atomic_load_explicit(&partition->capacity, memory_order_relaxed);
}

/* The slot that has the tag, or that it would be put in. The last slot is always empty. */
ALWAYS_INLINE uint32_t seek(const struct disk_slot *slots, uint64_t tag, uint32_t capacity)
{
	uint32_t at = home_of(tag, capacity);

	for (struct disk_slot slot;
	     slot = load(&slots[at]), region_of(slot) != 0 && tag_of(slot) < tag;)
		at++;
	return at;
}

static bool has_tag(struct disk_slot slot, uint64_t tag)
{
	return region_of(slot) != 0 && tag_of(slot) == tag;
}

static size_t in_pages(size_t slots)
{
	return round_up(slots * sizeof(struct disk_slot), (size_t)getpagesize());
}

bool disk_index_create(struct disk_index *index, uint32_t regions, uint64_t max_names)
{
	uint32_t count = GREATER(regions / REGIONS_PER_PARTITION, PARTITIONS_MIN);

	*index = (struct disk_index){
		.partitions = calloc(count, sizeof(struct partition)),
		.partition_count = count,
		.max_capacity = (uint32_t)GREATER(max_names * 100 / LOAD_MAX / count, CAPACITY_MIN),
		.generations = calloc(regions + 1, sizeof(*index->generations)),
		.lap = regions,
	};
	index->stride = in_pages(index->max_capacity + OVERFLOW_SLOTS + 1);

	size_t size = index->stride * (count + 1);
	void *slots = mmap(NULL, size, PROT_READ | PROT_WRITE,
	                   MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	index->slots = slots == MAP_FAILED ? NULL : slots;
	if (!index->slots || !index->partitions || !index->generations)
		return false;
	/* A huge page would make the unused end of each partition resident. */
	madvise(slots, size, MADV_NOHUGEPAGE);
	for (uint32_t i = 0; i < count; i++)
		index->partitions[i].capacity = CAPACITY_MIN;
	return true;
}

void disk_index_destroy(struct disk_index *index)
{
	if (index->slots)
		munmap(index->slots, index->stride * (index->partition_count + 1));
	free(index->partitions);
	free(index->generations);
}

void disk_index_expect(const struct disk_index *index, uint64_t hash)
{
	uint32_t number = partition_of(index, hash);
	uint32_t home = home_of(hash >> PARTITION_BITS, capacity_of(&index->partitions[number]));

	cpu_prefetch_bytes((const uint8_t *)(slots_of(index, number) + home), CACHE_LINE);
}

enum disk_holding disk_index_find(const struct disk_index *index, uint64_t hash,
                                  struct disk_place *place)
{
	uint32_t number = partition_of(index, hash);
	const struct partition *partition = &index->partitions[number];
	const struct disk_slot *slots = slots_of(index, number);
	uint64_t tag = hash >> PARTITION_BITS;

	for (unsigned attempt = 0; attempt < READ_ATTEMPTS; attempt++) {
		/* Pairs with end_write: the slots of that write are all here. */
		uint32_t version = atomic_load_explicit(&partition->version, memory_order_acquire);
		struct disk_slot slot = load(&slots[seek(slots, tag, capacity_of(partition))]);

		/* Pairs with begin_write: whoever saw a new slot also sees the odd version. */
		atomic_thread_fence(memory_order_acquire);
		if ((version & 1) ||
		    atomic_load_explicit(&partition->version, memory_order_relaxed) != version)
			continue;
		if (tag_of(slot) != tag || !is_visible(index, slot))
			return DISK_LACKS;
		*place = (struct disk_place){region_of(slot),
		                             (slot.words[2] >> TIME_BITS) * RECORD_ALIGNMENT,
		                             decode_time(slot.words[2] & ((1 << TIME_BITS) - 1))};
		return DISK_HOLDS;
	}
	return DISK_UNSURE;
}

static void step_version(struct partition *partition, memory_order order)
{
	atomic_store_explicit(&partition->version,
	                      atomic_load_explicit(&partition->version, memory_order_relaxed) + 1,
	                      order);
}

static void begin_write(struct partition *partition)
{
	step_version(partition, memory_order_relaxed);
	atomic_thread_fence(memory_order_release);
}

static void end_write(struct partition *partition)
{
	step_version(partition, memory_order_release);
}

static void set_end(struct disk_index *index, struct partition *partition, uint32_t end)
{
	index->bytes += in_pages(end) - in_pages(partition->end);
	partition->end = end;
}

/* Drops the hidden names, and fits the capacity to the others. */
static void rebuild(struct disk_index *index, uint32_t number)
{
	struct partition *partition = &index->partitions[number];
	struct disk_slot *slots = slots_of(index, number);
	struct disk_slot *kept = slots_of(index, index->partition_count);
	uint32_t count = 0;
	uint32_t end = 0;

	for (uint32_t at = 0; at < partition->end; at++) {
		kept[count] = slots[at];
		count += is_visible(index, slots[at]);
	}

	uint64_t wanted = GREATER((uint64_t)count * 100 / LOAD_AFTER_GROWTH, CAPACITY_MIN);
	uint32_t capacity = (uint32_t)LESSER(wanted, index->max_capacity);

	begin_write(partition);
	for (uint32_t at = 0; at < partition->end; at++)
		store(&slots[at], (struct disk_slot){0});
	for (uint32_t i = 0; i < count; i++) {
		uint32_t home = home_of(tag_of(kept[i]), capacity);

		end = GREATER(end, home);
		if (end < index->max_capacity + OVERFLOW_SLOTS)
			store(&slots[end++], kept[i]);
	}
	atomic_store_explicit(&partition->capacity, capacity, memory_order_relaxed);
	partition->count = count;
	partition->retirements = (uint32_t)index->retirements;
	end_write(partition);
	if (in_pages(end) < in_pages(partition->end))
		madvise((uint8_t *)slots + in_pages(end), in_pages(partition->end) - in_pages(end),
		        MADV_DONTNEED);
	set_end(index, partition, end);
}

static bool is_full(const struct partition *partition)
{
	return (uint64_t)partition->count * 100 >= (uint64_t)capacity_of(partition) * LOAD_MAX;
}

bool disk_index_put(struct disk_index *index, uint64_t hash, struct disk_place place)
{
	uint32_t number = partition_of(index, hash);
	struct partition *partition = &index->partitions[number];
	struct disk_slot *slots = slots_of(index, number);
	uint64_t tag = hash >> PARTITION_BITS;

	/* At its largest size, a partition gains room only if regions have been retired. */
	if (is_full(partition) && (capacity_of(partition) < index->max_capacity ||
	                           partition->retirements != (uint32_t)index->retirements))
		rebuild(index, number);

	uint32_t at = seek(slots, tag, capacity_of(partition));
	uint32_t gap = at;

	if (!has_tag(slots[at], tag)) {
		while (region_of(slots[gap]) != 0)
			gap++;
		if (is_full(partition) || gap >= index->max_capacity + OVERFLOW_SLOTS)
			return false;
		partition->count++;
		if (gap >= partition->end)
			set_end(index, partition, gap + 1);
	}
	begin_write(partition);
	for (; gap > at; gap--)
		store(&slots[gap], slots[gap - 1]);
	store(&slots[at],
	      (struct disk_slot){{
		      (uint32_t)(tag >> 8),
		      (uint32_t)tag << 24 | place.region << 2 | generation_of(index, place.region),
		      place.offset / RECORD_ALIGNMENT << TIME_BITS | encode_time(place.fresh_for),
	      }});
	end_write(partition);
	return true;
}

void disk_index_remove(struct disk_index *index, uint64_t hash)
{
	uint32_t number = partition_of(index, hash);
	struct partition *partition = &index->partitions[number];
	struct disk_slot *slots = slots_of(index, number);
	uint32_t capacity = capacity_of(partition);
	uint32_t at = seek(slots, hash >> PARTITION_BITS, capacity);

	if (!has_tag(slots[at], hash >> PARTITION_BITS))
		return;
	begin_write(partition);
	for (; region_of(slots[at + 1]) != 0 && home_of(tag_of(slots[at + 1]), capacity) <= at;
	     at++)
		store(&slots[at], slots[at + 1]);
	store(&slots[at], (struct disk_slot){0});
	end_write(partition);
	partition->count--;
}

void disk_index_retire(struct disk_index *index, uint32_t region)
{
	atomic_fetch_add_explicit(&index->generations[region], 1, memory_order_relaxed);
	index->retirements++;
	index->sweep_due += (uint64_t)index->partition_count * SWEEPS_PER_LAP;
	for (; index->sweep_due >= index->lap; index->sweep_due -= index->lap) {
		rebuild(index, index->next_swept);
		index->next_swept = (index->next_swept + 1) % index->partition_count;
	}
}
