#include "lab/plan/che.h"

#include <math.h>

/* A band spans this share of its first rank, which moves hit ratios by less than 0.0001. */
#define BAND_WIDTH 0.025

/* The sum of rank^-exponent over `count` ranks from `first`. */
static double band_weight(double first, double count, double exponent)
{
	if (count == 1)
		return pow(first, -exponent);
	double start = first - 0.5, span = log1p(count / start), power = 1 - exponent;
	return power == 0 ? span : pow(start, power) * expm1(power * span) / power;
}

void zipf_bands_init(struct zipf_bands *catalog, uint64_t objects, double exponent)
{
	double total = 0;
	size_t band = 0;
	for (uint64_t first = 1; first <= objects && band < BANDS_MAX; band++) {
		uint64_t count = 1 + (uint64_t)((double)first * BAND_WIDTH);
		count = LESSER(count, objects + 1 - first);
		double weight = band_weight((double)first, (double)count, exponent);
		catalog->objects[band] = (double)count;
		catalog->popularity[band] = weight / (double)count;
		total += weight;
		first += count;
	}
	catalog->band_count = band;
	for (band = 0; band < catalog->band_count; band++)
		catalog->popularity[band] /= total;
}

double zipf_bands_top_share(const struct zipf_bands *catalog, double count)
{
	double share = 0;
	for (size_t band = 0; band < catalog->band_count && count > 0; band++) {
		share += fmin(count, catalog->objects[band]) * catalog->popularity[band];
		count -= catalog->objects[band];
	}
	return share;
}

double che_miss(double rate, double time)
{
	return isinf(time) ? 0 : exp(-rate * time);
}

double che_time(const struct zipf_bands *catalog, const double *rates, double capacity)
{
	double asked_for = 0;
	for (size_t band = 0; band < catalog->band_count; band++)
		asked_for += rates[band] > 0 ? catalog->objects[band] : 0;
	if (capacity <= 0)
		return 0;
	if (capacity >= asked_for)
		return INFINITY;

	/* Occupancy is concave in time, so Newton's steps rise to the root and never pass it. */
	double time = 0;
	for (int step = 0; step < 1000 && isfinite(time); step++) {
		double held = 0, slope = 0;
		for (size_t band = 0; band < catalog->band_count; band++) {
			double present = -expm1(-rates[band] * time);
			held += catalog->objects[band] * present;
			slope += catalog->objects[band] * rates[band] * (1 - present);
		}
		if (capacity - held <= 1e-10 * capacity)
			break;
		time += (capacity - held) / slope;
	}
	return time;
}

double che_hit_ratio(const struct zipf_bands *catalog, double capacity)
{
	double time = che_time(catalog, catalog->popularity, capacity), misses = 0;
	for (size_t band = 0; band < catalog->band_count; band++)
		misses += catalog->objects[band] * catalog->popularity[band] *
		          che_miss(catalog->popularity[band], time);
	return fmax(0, 1 - misses);
}
