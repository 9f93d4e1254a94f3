#include "lab/support/histogram.h"

#include <math.h>

#include "common/basics.h"

/* Each power of two is cut into 64 buckets, so a bucket's middle is within 1/128 of its values. */
enum { STEP_BITS = 6, STEPS = 1 << STEP_BITS };

static unsigned bucket_of(uint64_t value)
{
	unsigned shift = 63 - (unsigned)__builtin_clzll(value | STEPS) - STEP_BITS;
	return shift * STEPS + (unsigned)(value >> shift);
}

static uint64_t bucket_middle(unsigned bucket)
{
	unsigned shift = bucket < STEPS ? 0 : bucket / STEPS - 1;
	return ((uint64_t)(bucket - shift * STEPS) << shift) + (UINT64_C(1) << shift) / 2;
}

void histogram_add_many(struct histogram *histogram, uint64_t value, uint64_t times)
{
	if (times == 0)
		return;
	if (histogram->count == 0 || value < histogram->min)
		histogram->min = value;
	histogram->max = GREATER(histogram->max, value);
	histogram->count += times;
	histogram->sum += (double)value * (double)times;
	histogram->sum_of_squares += (double)value * (double)value * (double)times;
	histogram->buckets[bucket_of(value)] += times;
}

void histogram_add(struct histogram *histogram, uint64_t value)
{
	histogram_add_many(histogram, value, 1);
}

void histogram_merge(struct histogram *into, const struct histogram *from)
{
	if (from->count == 0)
		return;
	into->min = into->count ? LESSER(into->min, from->min) : from->min;
	into->max = GREATER(into->max, from->max);
	into->count += from->count;
	into->sum += from->sum;
	into->sum_of_squares += from->sum_of_squares;
	for (unsigned i = 0; i < HISTOGRAM_BUCKETS; i++)
		into->buckets[i] += from->buckets[i];
}

double histogram_mean(const struct histogram *histogram)
{
	return histogram->count ? histogram->sum / (double)histogram->count : 0;
}

double histogram_deviation(const struct histogram *histogram)
{
	if (histogram->count == 0)
		return 0;
	double mean = histogram_mean(histogram);
	return sqrt(fmax(histogram->sum_of_squares / (double)histogram->count - mean * mean, 0));
}

uint64_t histogram_percentile(const struct histogram *histogram, double percent)
{
	if (percent <= 0)
		return histogram->min;
	double wanted = ceil(percent * (double)histogram->count / 100);
	if (wanted >= (double)histogram->count)
		return histogram->max;

	uint64_t seen = 0;
	for (unsigned bucket = 0; bucket <= bucket_of(histogram->max); bucket++) {
		seen += histogram->buckets[bucket];
		if ((double)seen >= wanted) {
			uint64_t middle = bucket_middle(bucket);
			return LESSER(GREATER(middle, histogram->min), histogram->max);
		}
	}
	return histogram->max;
}
