/* Draws ranks 0..count-1 with weights 1/(rank+1)^exponent, in constant time and memory. */
#pragma once

#include <stdint.h>

struct zipf {
	uint64_t count;
	double exponent;
	double constants[3];
};

/* An exponent of 0 is uniform. */
void zipf_init(struct zipf *zipf, uint64_t count, double exponent);
uint64_t zipf_draw(const struct zipf *zipf, uint64_t *random);
