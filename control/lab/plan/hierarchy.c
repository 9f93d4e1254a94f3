/*
 * Each level sees the misses of the one below, taken to be independent again.
 *
 * Under locality, requests come in clusters. Let g(u) be the share of a level's requests that do
 * not repeat one that passed the same cache within time u. An object is then absent for a time T
 * with chance exp(-rate * G(T)), G being the integral of g, and a request for it misses with g(T)
 * times that chance. Che's equation gives G(T), and so T. Without locality g is 1. Only a
 * request's parent counts, not its siblings, so the model errs towards misses.
 */
#include "lab/plan/hierarchy.h"

#include <math.h>
#include <string.h>

double hierarchy_caches(const struct hierarchy *hierarchy, unsigned level)
{
	return pow((double)hierarchy->degree, hierarchy->levels - 1 - level);
}

/* The chance that a repeat falls under the same cache of this level as its parent. */
static double same_cache(const struct hierarchy *hierarchy, unsigned level)
{
	double caches = hierarchy_caches(hierarchy, level);
	if (caches == 1 || hierarchy->locality.spread == 0)
		return 1;
	double width = 1 / (caches * hierarchy->locality.spread);
	double near = erf(width / M_SQRT2) + sqrt(2 / M_PI) / width * expm1(-width * width / 2);
	return fmax(near, 1 / caches);
}

/* Repeats, by the level at which they first share a cache with their parent. */
struct repeats {
	double memory;
	unsigned count;
	double share[PLAN_LEVELS_MAX]; /* of all requests */
	double absorbed_within[PLAN_LEVELS_MAX]; /* those closer to their parent have hit already */
};

/* The share of all requests not absorbed as repeats, if this level holds objects for `time`. */
static double unabsorbed(const struct repeats *repeats, double time)
{
	double share = 1;
	for (unsigned i = 0; i < repeats->count; i++)
		share += repeats->share[i] *
		         expm1(-fmax(time, repeats->absorbed_within[i]) / repeats->memory);
	return share;
}

static double unabsorbed_integral(const struct repeats *repeats, double time)
{
	double total = time, memory = repeats->memory;
	for (unsigned i = 0; i < repeats->count; i++) {
		double flat = fmin(time, repeats->absorbed_within[i]);
		double later = exp(-repeats->absorbed_within[i] / memory) * flat +
		               memory * (exp(-flat / memory) - exp(-time / memory));
		total -= repeats->share[i] * (time - later);
	}
	return total;
}

/* Takes G(T) and returns g(T), for the level whose repeats were added last. */
static double absorb_repeats(struct repeats *repeats, double effective_time)
{
	double before = unabsorbed(repeats, 0), time = effective_time;
	for (int step = 0; step < 12 && isfinite(time); step++)
		time += (effective_time * before - unabsorbed_integral(repeats, time)) /
		        unabsorbed(repeats, time);
	for (unsigned i = 0; i < repeats->count; i++)
		repeats->absorbed_within[i] = fmax(repeats->absorbed_within[i], time);
	return unabsorbed(repeats, 0) / before;
}

void hierarchy_evaluate(const struct hierarchy *hierarchy, struct split *split)
{
	const struct zipf_bands *catalog = hierarchy->catalog;
	struct repeats repeats = {.memory = hierarchy->locality.memory};
	double rates[BANDS_MAX]; /* over the whole level; time counts requests at the edge */
	memcpy(rates, catalog->popularity, catalog->band_count * sizeof(*rates));
	double arriving = 1, together = 0;
	split->hops = 1;

	for (unsigned level = 0; level < hierarchy->levels; level++) {
		double time = che_time(catalog, rates, split->capacity[level]), fresh = 1;
		if (hierarchy->locality.share > 0) {
			double joined = same_cache(hierarchy, level) - together;
			together += joined;
			repeats.share[repeats.count++] = hierarchy->locality.share * joined;
			fresh = absorb_repeats(&repeats, time * hierarchy_caches(hierarchy, level));
		}
		double missed = 0;
		for (size_t band = 0; band < catalog->band_count; band++) {
			rates[band] *= fresh * che_miss(rates[band], time);
			missed += catalog->objects[band] * rates[band];
		}
		missed = time > 0 ? fmin(missed, arriving) : arriving;
		split->served[level] = arriving - missed;
		split->hops += missed;
		arriving = missed;
	}
	split->origin_share = arriving;
}

struct split hierarchy_edge_only(const struct hierarchy *hierarchy, uint64_t budget)
{
	struct split split = {{floor((double)budget / hierarchy_caches(hierarchy, 0))}};
	hierarchy_evaluate(hierarchy, &split);
	return split;
}

static bool keep_if_better(const struct hierarchy *hierarchy, struct split *best,
                           struct split *trial)
{
	hierarchy_evaluate(hierarchy, trial);
	if (!(trial->hops < best->hops - 1e-8))
		return false;
	*best = *trial;
	return true;
}

/* Moves about `amount` of the budget in whole objects for each cache; the top takes the change. */
static bool try_move(const struct hierarchy *hierarchy, struct split *split, unsigned from,
                     unsigned to, double amount)
{
	double givers = hierarchy_caches(hierarchy, from), takers = hierarchy_caches(hierarchy, to);
	double taken = fmin(split->capacity[from], ceil(fmax(amount, takers) / givers));
	double given = floor(taken * givers / takers);
	if (given == 0)
		return false;
	struct split trial = *split;
	trial.capacity[from] -= taken;
	trial.capacity[to] += given;
	trial.capacity[hierarchy->levels - 1] += taken * givers - given * takers;
	return keep_if_better(hierarchy, split, &trial);
}

static void descend(const struct hierarchy *hierarchy, struct split *split, uint64_t budget)
{
	/* Past a 4,096th of the budget, the gain is smaller than the model's own error. */
	for (uint64_t amount = (budget + 3) / 4; amount > budget / 4096;) {
		bool moved = false;
		for (unsigned from = 0; from < hierarchy->levels; from++)
			for (unsigned to = 0; to < hierarchy->levels; to++)
				moved |= from != to &&
				         try_move(hierarchy, split, from, to, (double)amount);
		if (!moved)
			amount /= 2;
	}
}

/* Equal parts for the levels from `low` to `high`. */
static struct split spread_over(const struct hierarchy *hierarchy, uint64_t budget, unsigned low,
                                unsigned high)
{
	struct split split = {0};
	double left = (double)budget;
	for (unsigned level = low; level <= high; level++) {
		double caches = hierarchy_caches(hierarchy, level);
		split.capacity[level] = floor(left / (high + 1 - level) / caches);
		left -= split.capacity[level] * caches;
	}
	split.capacity[hierarchy->levels - 1] += left;
	hierarchy_evaluate(hierarchy, &split);
	return split;
}

struct split hierarchy_best_split(const struct hierarchy *hierarchy, uint64_t budget)
{
	unsigned top = hierarchy->levels - 1;
	const unsigned starts[][2] = {{0, 0}, {0, top}, {top / 2, top / 2}, {top, top}};
	struct split best = hierarchy_edge_only(hierarchy, budget);
	for (size_t i = 0; i < COUNT_OF(starts); i++) {
		struct split split = spread_over(hierarchy, budget, starts[i][0], starts[i][1]);
		descend(hierarchy, &split, budget);
		keep_if_better(hierarchy, &best, &split);
	}
	return best;
}
