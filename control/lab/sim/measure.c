/* Turns what a run counted, from the end of its warm-up, into a result. */
#include <math.h>

#include "lab/sim/network.h"

struct mean {
	double total, count;
};

static void mean_add(struct mean *mean, double value)
{
	mean->total += value;
	mean->count++;
}

static double ratio(double part, double whole)
{
	return whole > 0 ? part / whole : NAN;
}

void measure_begin(struct network *network)
{
	network->measured_from = network->now;
	network->queue_drops = 0;
	network->link_losses = 0;
	network->origin_totals = (struct origin_totals){0};
	for (uint32_t i = 0; i < network->direction_count; i++) {
		network->directions[i].bytes = 0;
		network->directions[i].past_excess = 0;
	}
	for (uint32_t i = 0; i < network->station_count; i++)
		if (network->stations[i].router)
			router_begin_measuring(&network->stations[i]);
}

static void measure_downloads(const struct download_totals *totals, struct result *result)
{
	const struct histogram *delays = &totals->delays;
	double unit = delays->count ? (double)MILLISECOND : NAN;
	double segments = (double)totals->segments;
	double *metrics = result->metrics;

	metrics[METRIC_DELAY_MEAN] = histogram_mean(delays) / unit;
	metrics[METRIC_DELAY_DEVIATION] = histogram_deviation(delays) / unit;
	metrics[METRIC_DELAY_P50] = (double)histogram_percentile(delays, 50) / unit;
	metrics[METRIC_DELAY_P90] = (double)histogram_percentile(delays, 90) / unit;
	metrics[METRIC_DELAY_P99] = (double)histogram_percentile(delays, 99) / unit;
	metrics[METRIC_SEGMENT_DELAY] = ratio(totals->segment_delay / MILLISECOND, segments);
	metrics[METRIC_HIT_RATIO] = ratio(segments - (double)totals->served[0], segments);
	metrics[METRIC_HOPS] = ratio((double)totals->hops, segments);
	metrics[METRIC_DOWNLOADS] = (double)delays->count;
	metrics[METRIC_FAILED] = (double)totals->failed;
	metrics[METRIC_RETRANSMISSIONS] = (double)totals->retransmissions;
	for (size_t level = 0; level <= LEVELS_MAX; level++) {
		double *at = result->levels[level];

		at[LEVEL_SERVED] = isnan(at[LEVEL_HIT_RATIO])
		                           ? NAN
		                           : ratio((double)totals->served[level], segments);
	}
}

static void add_totals(struct download_totals *sum, const struct download_totals *part)
{
	histogram_merge(&sum->delays, &part->delays);
	sum->failed += part->failed;
	sum->retransmissions += part->retransmissions;
	sum->segments += part->segments;
	sum->hops += part->hops;
	sum->segment_delay += part->segment_delay;
	for (size_t level = 0; level <= LEVELS_MAX; level++)
		sum->served[level] += part->served[level];
}

static void measure_readers(const struct network *network, struct result *result)
{
	struct download_totals sum = {0};

	for (uint32_t i = 0; i < network->consumer_count; i++) {
		struct reader_totals totals = reader_totals(network, i);
		const struct download_totals *own = totals.downloads;
		double segments = (double)own->segments;
		double bits = 8 * segments * (double)network->setup->readers.items[i].segment_size;
		double median = (double)histogram_percentile(totals.segment_delays, 50);
		double *metrics = result->readers[i];

		metrics[READER_DOWNLOAD_TIME] =
			ratio(own->delays.sum / SECOND, (double)own->delays.count);
		metrics[READER_RATE] = ratio(bits / 1e6, (double)totals.time / SECOND);
		metrics[READER_SEGMENT_DELAY] = segments > 0 ? median / MILLISECOND : NAN;
		metrics[READER_SEGMENTS] = segments;
		metrics[READER_RETRANSMISSIONS] = (double)own->retransmissions;
		metrics[READER_FAILED] = (double)own->failed;
		add_totals(&sum, own);
	}
	measure_downloads(&sum, result);
}

static void measure_origins(const struct origin_totals *totals, double *metrics)
{
	metrics[METRIC_ORIGIN_PACKETS] = (double)totals->data;
	metrics[METRIC_BACKLOG_MEAN] =
		ratio((double)totals->backlog_total, (double)totals->arrivals);
	metrics[METRIC_BACKLOG_MAX] = totals->arrivals ? (double)totals->backlog_max : NAN;
}

static void measure_prefetch(const struct cache_counters *cache, double demanded, double *metrics)
{
	double sent = (double)cache->prefetch_sent;
	/* Prefetches from the warm-up can be used after it. */
	double used = fmin((double)cache->prefetch_used, sent);

	metrics[METRIC_PREFETCH_ACCURACY] = ratio(used, sent);
	metrics[METRIC_PREFETCH_COVERAGE] = sent > 0 ? ratio(used, used + demanded) : NAN;
	metrics[METRIC_PREFETCH_TIMELINESS] =
		1 - ratio((double)cache->prefetch_late, (double)cache->prefetch_used);
	metrics[METRIC_PREFETCH_WASTE] = sent > 0 ? (sent - used) / (sent + demanded) : NAN;
}

static void measure_routers(const struct network *network, struct result *result)
{
	struct mean hits[LEVELS_MAX + 1] = {0};
	struct cache_counters prefetch = {0};
	double demanded = 0;

	for (uint32_t i = 0; i < network->station_count; i++) {
		const struct sim_station *station = &network->stations[i];

		if (!station->router)
			continue;

		struct forwarder_counters counters = router_counters(station);
		struct mean *level = &hits[LESSER(station->level, LEVELS_MAX)];

		for (size_t k = 0; k < OUTCOME_COUNT; k++)
			result->outcomes[k] += counters.outcomes[k];
		if (station->entry_limit == 0)
			continue;
		level->total += (double)counters.hits;
		level->count += (double)(counters.hits + counters.misses);
		demanded += (double)counters.outcomes[OUTCOME_interest_forwarded];
		prefetch.prefetch_sent += counters.cache.prefetch_sent;
		prefetch.prefetch_used += counters.cache.prefetch_used;
		prefetch.prefetch_late += counters.cache.prefetch_late;
	}
	for (size_t level = 0; level <= LEVELS_MAX; level++)
		result->levels[level][LEVEL_HIT_RATIO] =
			ratio(hits[level].total, hits[level].count);
	measure_prefetch(&prefetch, demanded, result->metrics);
#define X(name, meaning) \
	result->metrics[METRIC_FORWARDER_DROPS] += (double)result->outcomes[OUTCOME_##name];
	DROP_OUTCOMES(X)
#undef X
}

/* A level's uplinks bring Data down to it. A link's load is that of its busier direction. */
static void measure_links(const struct network *network, double seconds, struct result *result)
{
	struct mean loads[LEVELS_MAX + 1] = {0};
	struct mean rates[LEVELS_MAX + 1] = {0};
	struct mean origin_loads = {0};
	struct mean link_loads = {0};
	double *metrics = result->metrics;

	metrics[METRIC_LINK_LOAD_MAX] = NAN;
	for (uint32_t i = 0; i < network->direction_count; i++) {
		const struct sim_direction *direction = &network->directions[i];
		const struct sim_station *sender = direction_sender(network, direction);
		double rate = ratio(8 * (double)direction->bytes, seconds);
		double load = ratio(rate, (double)direction->capacity +
		                                  ratio(direction->past_excess, seconds));
		uint64_t reverse = network->directions[i ^ 1].bytes;
		uint32_t level = direction->to->level;
		bool uplink = sender->level > level && level <= LEVELS_MAX &&
		              direction->link != TOPOLOGY_NONE;

		if (sender->role == ROLE_ORIGIN)
			metrics[METRIC_ORIGIN_RATE] += rate / 1e6;
		if (uplink)
			mean_add(&rates[level], rate / 1e6);
		if (isnan(load))
			continue;
		if (uplink)
			mean_add(&loads[level], load);
		if (sender->role == ROLE_ORIGIN)
			mean_add(&origin_loads, load);
		if (direction->bytes > reverse || (direction->bytes == reverse && i % 2))
			mean_add(&link_loads, load);
		metrics[METRIC_LINK_LOAD_MAX] = fmax(metrics[METRIC_LINK_LOAD_MAX], load);
	}
	metrics[METRIC_ORIGIN_LOAD] = ratio(origin_loads.total, origin_loads.count);
	metrics[METRIC_LINK_LOAD_MEAN] = ratio(link_loads.total, link_loads.count);
	for (size_t level = 0; level <= LEVELS_MAX; level++) {
		result->levels[level][LEVEL_LINK_LOAD] =
			ratio(loads[level].total, loads[level].count);
		result->levels[level][LEVEL_LINK_RATE] =
			ratio(rates[level].total, rates[level].count);
	}
}

void measure_end(struct network *network)
{
	struct result *result = network->result;
	double seconds = (double)(network->now - network->measured_from) / SECOND;

	measure_routers(network, result);
	if (network->readers)
		measure_readers(network, result);
	else
		measure_downloads(consumers_totals(network), result);
	measure_origins(&network->origin_totals, result->metrics);
	measure_links(network, seconds, result);
	result->metrics[METRIC_QUEUE_DROPS] = (double)network->queue_drops;
	result->metrics[METRIC_LINK_LOSSES] = (double)network->link_losses;
	result->metrics[METRIC_PACKETS] = (double)network->packets;
	result->metrics[METRIC_DURATION] = seconds;
}
