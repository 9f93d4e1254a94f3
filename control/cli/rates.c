#include "cli/rates.h"

#include <math.h>
#include <stdlib.h>

#include "cli/report.h"

static long long rise(const json_t *before, const json_t *after, const char *path)
{
	return GREATER(number_at(after, path) - number_at(before, path), 0);
}

json_t *drops_between(const json_t *before, const json_t *after)
{
	json_t *risen = json_array();

	for (size_t i = 0; before && i < json_array_size(value_at(after, "drops")); i++) {
		const json_t *drop = json_array_get(value_at(after, "drops"), i);
		long long count = rise(json_array_get(value_at(before, "drops"), i), drop, "count");

		if (count > 0)
			json_array_append_new(risen,
			                      json_pack("{ss sI ss}", "reason",
			                                text_at(drop, "reason"), "count", count,
			                                "meaning", text_at(drop, "meaning")));
	}
	return risen;
}

struct change {
	const json_t *before, *after;
	double seconds;
	json_t *rates;
};

static void set_rate(const struct change *change, const char *key, long long amount)
{
	json_object_set_new(change->rates, key,
	                    json_integer(llround((double)amount / change->seconds)));
}

static long long rise_of(const struct change *change, const char *path)
{
	return rise(change->before, change->after, path);
}

/* Adds a member that `from` has at `path`. */
static void carry(json_t *to, const char *key, const json_t *from, const char *path)
{
	if (value_at(from, path))
		json_object_set(to, key, (json_t *)value_at(from, path));
}

static json_t *by_id(const json_t *faces)
{
	json_t *index = json_object();

	for (size_t i = 0; i < json_array_size(faces); i++) {
		long long id = number_at(json_array_get(faces, i), "id");

		json_object_setn_nocheck(index, (const char *)&id, sizeof(id),
		                         json_array_get(faces, i));
	}
	return index;
}

static const json_t *look_up(const json_t *index, const json_t *face)
{
	long long id = number_at(face, "id");

	return json_object_getn(index, (const char *)&id, sizeof(id));
}

static json_t *face_rates(const json_t *before, const json_t *face, const json_t *estimate,
                          double seconds)
{
	const struct change change = {value_at(before, "counters"), value_at(face, "counters"),
	                              seconds, json_object()};

	carry(change.rates, "id", face, "id");
	carry(change.rates, "name", face, "name");
	carry(change.rates, "remote", face, "remote");
	carry(change.rates, "up", face, "up");
	carry(change.rates, "silent", face, "silent");
	carry(change.rates, "pid", face, "pid");
	carry(change.rates, "process", face, "process");
	set_rate(&change, "in_interest_rate", rise_of(&change, "in_interests"));
	set_rate(&change, "out_interest_rate", rise_of(&change, "out_interests"));
	set_rate(&change, "in_bps", 8 * rise_of(&change, "in_bytes"));
	set_rate(&change, "out_bps", 8 * rise_of(&change, "out_bytes"));
	set_rate(&change, "in_nack_rate", rise_of(&change, "in_nacks"));
	set_rate(&change, "timeout_rate", rise_of(&change, "timeouts"));
	carry(change.rates, "rtt_ns", estimate, "rtt_ns");
	carry(change.rates, "congestion", estimate, "congestion");
	return change.rates;
}

static int busiest_first(const void *left, const void *right)
{
	const json_t *a = *(json_t *const *)left, *b = *(json_t *const *)right;
	long long lead = number_at(b, "in_bps") + number_at(b, "out_bps") - number_at(a, "in_bps") -
	                 number_at(a, "out_bps");

	if (lead == 0)
		lead = number_at(a, "id") - number_at(b, "id");
	return (lead > 0) - (lead < 0);
}

static json_t *rates_of_faces(const struct change *change)
{
	const json_t *faces = value_at(change->after, "faces.faces");
	json_t **rows = calloc(json_array_size(faces) + 1, sizeof(json_t *));
	size_t count = rows ? json_array_size(faces) : 0;
	json_t *earlier = by_id(value_at(change->before, "faces.faces"));
	json_t *estimates = by_id(value_at(change->after, "policy.faces"));
	json_t *sorted = json_array();

	for (size_t i = 0; i < count; i++) {
		const json_t *face = json_array_get(faces, i);

		rows[i] = face_rates(look_up(earlier, face), face, look_up(estimates, face),
		                     change->seconds);
	}
	if (rows)
		qsort(rows, count, sizeof(json_t *), busiest_first);
	for (size_t i = 0; i < count; i++)
		json_array_append_new(sorted, rows[i]);
	free(rows);
	json_decref(earlier);
	json_decref(estimates);
	return sorted;
}

static json_t *rates_of_workers(const struct change *change)
{
	const json_t *earlier = value_at(change->before, "workers.workers");
	const json_t *workers = value_at(change->after, "workers.workers");
	json_t *rows = json_array();

	for (size_t i = 0; i < json_array_size(workers); i++) {
		long long busy =
			rise(json_array_get(earlier, i), json_array_get(workers, i), "busy_ns");
		/* The two readings are not taken at exactly the ends of the interval. */
		double share = LESSER((double)busy / SECOND / change->seconds, 1);

		if (value_at(json_array_get(workers, i), "stalled_ns"))
			share = 1;
		json_array_append_new(rows,
		                      json_pack("{sI sf}", "id", (json_int_t)i, "busy", share));
	}
	return rows;
}

static void set_traffic_saved(const struct change *change)
{
	long long delivered = rise_of(change, "cache.delivered_bytes");
	long long fetched = rise_of(change, "cache.fetched_bytes");

	set_rate(change, "delivered_bps", 8 * delivered);
	set_rate(change, "fetched_bps", 8 * fetched);
	if (delivered > 0)
		json_object_set_new(change->rates, "traffic_saved",
		                    json_real(1 - (double)fetched / (double)delivered));
}

json_t *rates_between(const reading *before, const reading *after)
{
	long long interval = GREATER(rise(before, after, "time_ns"), 1);
	json_t *rates = json_pack("{sI}", "interval_ns", interval);
	const struct change change = {before, after, (double)interval / SECOND, rates};
	long long hits = rise_of(&change, "cache.hits");
	long long lookups = hits + rise_of(&change, "cache.misses");

	carry(rates, "uptime_ns", after, "status.uptime_ns");
	set_rate(&change, "interest_rate", lookups);
	if (lookups > 0) {
		json_object_set_new(rates, "hit_ratio", json_real((double)hits / (double)lookups));
		json_object_set_new(rates, "delay_saved_ns",
		                    json_integer(rise_of(&change, "cache.delay_saved_us") *
		                                 (long long)MICROSECOND / lookups));
	}
	set_rate(&change, "hit_bps", 8 * rise_of(&change, "cache.hit_bytes"));
	set_traffic_saved(&change);
	set_rate(&change, "prefetched_rate", rise_of(&change, "cache.prefetched"));
	set_rate(&change, "prefetch_used_rate", rise_of(&change, "cache.prefetch_used"));
	carry(rates, "pit_entries", after, "status.counters.pit_entries");
	carry(rates, "entries", after, "cache.entries");
	carry(rates, "bytes", after, "cache.bytes");
	carry(rates, "capacity_bytes", after, "cache.capacity_bytes");
	json_object_set_new(rates, "drops",
	                    drops_between(value_at(before, "drops"), value_at(after, "drops")));
	json_object_set_new(rates, "workers", rates_of_workers(&change));
	json_object_set_new(rates, "faces", rates_of_faces(&change));
	return rates;
}
