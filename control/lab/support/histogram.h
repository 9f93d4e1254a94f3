/* Percentiles of any 64-bit values to within 1%, in fixed memory. Zero it to start. */
#pragma once

#include <stdint.h>

enum { HISTOGRAM_BUCKETS = 64 * 64 };

struct histogram {
	uint64_t count, min, max;
	double sum, sum_of_squares;
	uint64_t buckets[HISTOGRAM_BUCKETS];
};

void histogram_add(struct histogram *histogram, uint64_t value);
void histogram_add_many(struct histogram *histogram, uint64_t value, uint64_t times);
void histogram_merge(struct histogram *into, const struct histogram *from);
double histogram_mean(const struct histogram *histogram);
double histogram_deviation(const struct histogram *histogram);
uint64_t histogram_percentile(const struct histogram *histogram, double percent);
