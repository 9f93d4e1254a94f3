/*
 * Che's approximation: an LRU cache holds whatever was asked for within some fixed time, the one at
 * which it is just full (Che, Tung and Wang, 2002).
 */
#pragma once

#include "common/basics.h"

enum { BANDS_MAX = 1200 };
#define CATALOG_MAX UINT64_C(1000000000000)

/* A Zipf catalogue, in bands of ranks that are nearly equally popular. */
struct zipf_bands {
	size_t band_count;
	double objects[BANDS_MAX];
	double popularity[BANDS_MAX]; /* each object's share of all requests */
};

void zipf_bands_init(struct zipf_bands *catalog, uint64_t objects, double exponent);

/* The share of requests that go to the `count` most popular objects. */
double zipf_bands_top_share(const struct zipf_bands *catalog, double count);

/* For requests at rates[band] for each object. INFINITY when everything asked for fits. */
double che_time(const struct zipf_bands *catalog, const double *rates, double capacity);

/* The chance that an object goes unrequested for that long. */
double che_miss(double rate, double time);

/* Of one cache, under independent requests. */
double che_hit_ratio(const struct zipf_bands *catalog, double capacity);
