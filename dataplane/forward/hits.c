/* The hit path: answers Interests from any shard of the store, and reports hits to the owner. */
#include "forward/pipeline.h"

enum { PROCESSOR_CACHE_UNITS = (2 << 20) / HEAP_UNIT };

/*
 * With several workers, an entry's owner records at most one hit per report interval, because each
 * write to the entry makes the other workers reload its cache line. An interval lasts 17 ms (2^24
 * ns), or until the shard has fetched a sixteenth as many packets as it holds. So a hot entry is
 * reported long before it could be evicted.
 */
enum { INTERVAL_BITS = 24, INTERVALS_PER_TURNOVER = 16 };

ALWAYS_INLINE uint16_t report_interval(const struct forwarder *forwarder, unsigned shard)
{
	uint64_t interval = (forwarder->now >> INTERVAL_BITS) +
	                    atomic_load_explicit(&forwarder->node->shards[shard].early_intervals,
	                                         memory_order_relaxed);

	return (uint16_t)(interval | 0x8000); /* never a new entry's 0 */
}

void end_report_interval_if_due(struct forwarder *forwarder)
{
	const struct forwarder_counters *counters = forwarder->hooks.counters;
	uint64_t fetches = counters->misses + counters->cache.prefetched;

	if (fetches - forwarder->fetches_before_interval <=
	    cache_store(&forwarder->cache)->entries / INTERVALS_PER_TURNOVER)
		return;
	forwarder->fetches_before_interval = fetches;
	atomic_fetch_add_explicit(&forwarder->node->shards[forwarder->worker].early_intervals, 1,
	                          memory_order_relaxed);
}

ALWAYS_INLINE bool satisfies(const struct forwarder *forwarder, const struct entry *entry,
                             const struct interest *interest)
{
	if (interest->must_be_fresh && forwarder->now >= entry->fresh_until)
		return false;
	return LIKELY(!name_has_digest(&interest->name)) ||
	       digest_matches(&interest->name, entry_wire(entry));
}

/* The CanBePrefix lookup. It tries every shard, since a longer name may hash to any. */
static NEVER_INLINE struct entry *find_longer(const struct forwarder *forwarder,
                                              const struct packet *packet, unsigned *shard)
{
	const struct interest *interest = &packet->interest;

	if (name_has_digest(&interest->name))
		return NULL;
	for (*shard = 0; *shard < forwarder->workers; ++*shard) {
		struct entry *entry =
			store_find_under(&forwarder->node->shards[*shard].store, packet->key.name,
		                         name_span(&interest->name));
		if (entry && satisfies(forwarder, entry, interest))
			return entry;
	}
	return NULL;
}

/* `guess` is store_guess's. */
ALWAYS_INLINE struct entry *find_answer(const struct forwarder *forwarder,
                                        const struct packet *packet, struct entry *guess,
                                        unsigned *shard)
{
	const struct interest *interest = &packet->interest;
	struct span name = name_base(&interest->name);
	struct entry *entry = guess;

	*shard = packet->owner;
	if (entry && UNLIKELY(!span_equal(entry_name(entry), name)))
		entry = store_find(&forwarder->node->shards[*shard].store, packet->key.name, name);
	if (LIKELY(entry && satisfies(forwarder, entry, interest)))
		return entry;
	return interest->can_be_prefix ? find_longer(forwarder, packet, shard) : NULL;
}

ALWAYS_INLINE struct entry *guess_answer(const struct forwarder *forwarder,
                                         const struct packet *packet)
{
	return store_guess(&forwarder->node->shards[packet->owner].store, packet->bucket,
	                   packet->key.name);
}

ALWAYS_INLINE void start_reading(const struct forwarder *forwarder)
{
	if (forwarder->workers > 1)
		epoch_enter(&forwarder->node->epochs, forwarder->worker);
}

ALWAYS_INLINE void stop_reading(const struct forwarder *forwarder)
{
	if (forwarder->workers > 1)
		epoch_leave(&forwarder->node->epochs, forwarder->worker);
}

bool store_could_answer(struct forwarder *forwarder, const struct packet *packet)
{
	unsigned shard;

	start_reading(forwarder);
	bool found =
		find_answer(forwarder, packet, guess_answer(forwarder, packet), &shard) != NULL;
	stop_reading(forwarder);
	return found && forwarder->params.store_serves;
}

bool store_copy_answer(struct forwarder *forwarder, const struct packet *packet, uint8_t *wire,
                       struct cached_data *cached)
{
	unsigned shard;

	start_reading(forwarder);

	const struct entry *entry =
		find_answer(forwarder, packet, guess_answer(forwarder, packet), &shard);

	if (entry)
		*cached = (struct cached_data){
			.wire = {memcpy(wire, entry->wire, entry->length), entry->length},
			.name = {wire + entry->name_offset, entry->name_length},
			.fresh_until = entry->fresh_until,
			/* Only the owner may read that. */
			.on_probation = shard == forwarder->worker && cache_is_on_probation(entry),
		};
	stop_reading(forwarder);
	return entry != NULL;
}

/* A hit after which to look for segments to prefetch. */
struct prefetch_check {
	struct entry *entry;
	const struct packet *request; /* NULL if another worker answered it */
	uint32_t face;
	bool must_be_fresh;
	uint8_t hop_limit;
};

/* Hits on this worker's own shard. */
struct own_hits {
	unsigned count, check_count;
	struct entry *entries[BURST_MAX];
	struct prefetch_check checks[BURST_MAX];
};

ALWAYS_INLINE bool needs_prefetch_check(const struct forwarder *forwarder,
                                        const struct entry *entry, uint32_t object_bits)
{
	return readahead_wants_hit(entry,
	                           readahead_generation(&forwarder->readahead, object_bits)) &&
	       forwarder->params.prefetch_window > 0;
}

static NEVER_INLINE FLATTEN void prefetch_after_hit(struct forwarder *forwarder,
                                                    const struct prefetch_check *check)
{
	const struct packet *request = check->request;
	struct entry *entry = check->entry;
	uint16_t generation =
		readahead_generation(&forwarder->readahead, object_bits_of(entry->hash));
	struct name name;

	/* An earlier hit in this burst may have made the check already. */
	if (!readahead_wants_hit(entry, generation))
		return;
	if (request) {
		/* Use the entry's copy of the name: the reply may have overwritten the request. */
		name = request->interest.name;
		name.bytes = entry_name(entry).bytes;
		name.length = name.base_length;
	} else {
		name_parse(entry_name(entry), &name);
	}
	reader_follow(
		forwarder,
		&(struct trigger){
			.demand = readahead_take_hit(entry, generation),
			.downstream = check->face,
			.name = &name,
			.key = request ? request->key : name_key(&forwarder->node->hasher, &name),
			.latency = entry->latency_us * MICROSECOND,
			.segments_after = entry->segments_after,
			.must_be_fresh = check->must_be_fresh,
			.hop_limit = check->hop_limit,
			.hint = request ? request->interest.hint : (struct span){0},
		});
}

/* CPU prefetch for the prefetch checks. A check nearly always ends at the very next segment. */
static NEVER_INLINE void cpu_prefetch_successors(const struct forwarder *forwarder,
                                                 const struct own_hits *hits)
{
	const struct store *store = cache_store(&forwarder->cache);
	const struct index *index = &store->view.index;
	uint64_t hashes[BURST_MAX];
	unsigned count = 0;

	for (unsigned i = 0; i < hits->check_count; i++) {
		const struct packet *request = hits->checks[i].request;

		if (!request)
			continue;

		const struct name *name = &request->interest.name;

		hashes[count] = hash_segment(&forwarder->node->hasher, request->key.object,
		                             name->segment_style, name->segment + 1);
		__builtin_prefetch(index_home(index, hashes[count++]));
		readahead_cpu_prefetch(&forwarder->readahead, request->key.object, name->segment);
		readahead_cpu_prefetch_end(&forwarder->readahead, request->key.object);
	}
	for (unsigned i = 0; i < count; i++)
		cpu_prefetch_block(&store->heap, index_guess(index, hashes[i]), 2);
}

static void note_own_hits(struct forwarder *forwarder, const struct own_hits *hits)
{
	if (hits->check_count > 0)
		cpu_prefetch_successors(forwarder, hits);
	cache_note_hits(&forwarder->cache, hits->entries, hits->count);
	for (unsigned i = 0; i < hits->check_count; i++)
		prefetch_after_hit(forwarder, &hits->checks[i]);
}

ALWAYS_INLINE void add_own_hit(const struct forwarder *forwarder, struct own_hits *hits,
                               struct entry *entry)
{
	if (forwarder->workers > 1)
		atomic_store_explicit(&entry->reported_in,
		                      report_interval(forwarder, forwarder->worker),
		                      memory_order_relaxed);
	hits->entries[hits->count++] = entry;
}

void take_hit_reports(struct forwarder *forwarder, const struct hit_report *reports, unsigned count)
{
	const struct store *store = cache_store(&forwarder->cache);
	struct own_hits hits;

	hits.count = hits.check_count = 0;
	for (unsigned i = 0; i < count; i++) {
		__builtin_prefetch(index_home(&store->view.index, reports[i].hash));
		__builtin_prefetch(store_entry(&store->view, reports[i].block), 1);
	}
	for (const struct hit_report *report = reports; report < reports + count; report++) {
		struct entry *entry = store_entry(&store->view, report->block);

		if (!store_still_holds(store, report->hash, entry))
			continue;
		add_own_hit(forwarder, &hits, entry);
		if (report->may_prefetch &&
		    needs_prefetch_check(forwarder, entry, object_bits_of(report->hash)))
			hits.checks[hits.check_count++] =
				(struct prefetch_check){entry, NULL, report->face,
			                                report->must_be_fresh, report->hop_limit};
	}
	note_own_hits(forwarder, &hits);
}

/* Hits on other workers' shards. */
struct foreign_hits {
	unsigned count;
	uint8_t shards[BURST_MAX];
	struct hit_report reports[BURST_MAX];
};

static void report_foreign_hits(struct forwarder *forwarder, struct foreign_hits *hits)
{
	while (hits->count > 0) {
		struct hit_report batch[BURST_MAX];
		unsigned shard = hits->shards[0];
		unsigned batched = 0;
		unsigned left = 0;

		for (unsigned i = 0; i < hits->count; i++) {
			if (hits->shards[i] == shard) {
				batch[batched++] = hits->reports[i];
			} else {
				hits->shards[left] = hits->shards[i];
				hits->reports[left++] = hits->reports[i];
			}
		}
		hits->count = left;
		report_hits(forwarder, shard, batch, batched);
	}
}

ALWAYS_INLINE void send_hit(struct forwarder *forwarder, const struct packet *packet,
                            const struct entry *entry)
{
	struct send *send = send_cached(forwarder, packet, entry_wire(entry));

	send->is_stored = true;
	send->is_cold = cache_store(&forwarder->cache)->units > PROCESSOR_CACHE_UNITS;
	/* Keep a frame with a forwarding hint: the prefetch check reads it after the send. */
	send->spent_frame = LIKELY(packet->interest.hint.length == 0) ? packet->frame : -1;
}

ALWAYS_INLINE void record_hit(const struct forwarder *forwarder, const struct packet *packet,
                              struct entry *entry, unsigned shard, struct own_hits *own,
                              struct foreign_hits *foreign)
{
	const struct interest *interest = &packet->interest;

	if (forwarder->workers > 1 &&
	    atomic_load_explicit(&entry->reported_in, memory_order_relaxed) ==
	            report_interval(forwarder, shard))
		return;
	if (shard == forwarder->worker) {
		add_own_hit(forwarder, own, entry);
		/* Take the object bits from the request, whose hash is available sooner. */
		if (needs_prefetch_check(forwarder, entry, (uint32_t)(packet->key.object >> 32)) &&
		    may_prefetch_after(forwarder, packet))
			own->checks[own->check_count++] = (struct prefetch_check){
				entry, packet, packet->face_id, interest->must_be_fresh,
				interest_hop_limit(interest)};
		return;
	}
	const uint8_t *blocks = forwarder->node->shards[shard].store.blocks;
	foreign->shards[foreign->count] = (uint8_t)shard;
	foreign->reports[foreign->count++] = (struct hit_report){
		.hash = entry->hash,
		.block = (block_ref)((size_t)((const uint8_t *)entry - blocks) / HEAP_UNIT),
		.face = packet->face_id,
		.may_prefetch = may_prefetch_after(forwarder, packet),
		.must_be_fresh = interest->must_be_fresh,
		.hop_limit = interest_hop_limit(interest),
	};
}

/*
 * Whether a hit must be handed to the owner. Only the owner prefetches, and a hit report has no
 * room for the forwarding hint that prefetches need.
 */
ALWAYS_INLINE bool is_for_owner_alone(const struct forwarder *forwarder,
                                      const struct packet *packet)
{
	return UNLIKELY(packet->interest.hint.length > 0) && packet->owner != forwarder->worker &&
	       packet->interest.name.segment_style != SEGMENT_NONE &&
	       forwarder->params.prefetch_window > 0;
}

unsigned answer_from_store(struct forwarder *forwarder, struct packet **interests, unsigned count)
{
	struct own_hits own;
	struct foreign_hits foreign;
	struct entry *guesses[BURST_MAX];
	struct accounts *accounts = cache_accounts(&forwarder->cache);
	unsigned misses = 0;
	uint64_t bytes = 0;
	uint64_t saved = 0;

	if (UNLIKELY(!forwarder->params.store_serves))
		return count;
	own.count = own.check_count = foreign.count = 0;

	if (forwarder->workers > 1 && forwarder->hooks.make_room) {
		outbox_flush(forwarder);
		forwarder->hooks.make_room(forwarder->hooks.context);
	}
	start_reading(forwarder);
	for (unsigned i = 0; i < count; i++)
		guesses[i] = guess_answer(forwarder, interests[i]);
	/* CPU-prefetch one line of each entry first, so that their page walks overlap. */
	for (unsigned i = 0; i < count; i++)
		__builtin_prefetch(guesses[i] ? (const void *)guesses[i] : guesses);
	for (unsigned i = 0; i < count; i++) {
		if (guesses[i]) {
			__builtin_prefetch(guesses[i]->wire);
			/* The packet's end may lie on the next page. */
			__builtin_prefetch(guesses[i]->wire + forwarder->usual_hit_length);
		}
	}
	for (unsigned i = 0; i < count; i++) {
		struct packet *packet = interests[i];
		unsigned shard;
		struct entry *entry = find_answer(forwarder, packet, guesses[i], &shard);

		if (UNLIKELY(!entry || is_for_owner_alone(forwarder, packet))) {
			interests[misses++] = packet;
			continue;
		}
		show_watcher(forwarder, packet, OUTCOME_interest_answered);
		saved += entry->latency_us;
		account_of_entry(accounts, entry)->counters.hits++;
		record_hit(forwarder, packet, entry, shard, &own, &foreign);
		send_hit(forwarder, packet, entry);
		bytes += entry->length;
	}
	/* Count before sending, so that whoever has the reply also sees it in the counters. */
	struct forwarder_counters *counters = forwarder->hooks.counters;
	counters->outcomes[OUTCOME_interest_answered] += count - misses;
	counters->hits += count - misses;
	counters->hit_bytes += bytes;
	counters->delay_saved_us += saved;
	if (misses < count) {
		outbox_flush(forwarder);
		forwarder->usual_hit_length = forwarder->outbox.sends[0].was_unread
		                                      ? 0
		                                      : (uint32_t)bytes / (count - misses) - 1;
	}
	stop_reading(forwarder);

	if (own.count > 0)
		note_own_hits(forwarder, &own);
	report_foreign_hits(forwarder, &foreign);
	return misses;
}
