/*
 * Rejection-inversion (Hörmann and Derflinger, 1996): draw from the continuous density x^-s by
 * inverting its integral, round to a rank, and reject the sliver by which the two differ.
 */
#include "lab/support/zipf.h"

#include <math.h>

#include "common/basics.h"
#include "common/random.h"

enum { AREA_START, AREA_END, ALWAYS_ACCEPTED };

/* The integral of t^-s from 1 to x, in a form that stays exact as s nears 1. */
static double area_to(double x, double exponent)
{
	double power = 1 - exponent;
	return power == 0 ? log(x) : expm1(power * log(x)) / power;
}

static double area_inverse(double area, double exponent)
{
	double power = 1 - exponent;
	return exp(power == 0 ? area : log1p(fmax(power * area, -1)) / power);
}

void zipf_init(struct zipf *zipf, uint64_t count, double exponent)
{
	*zipf = (struct zipf){.count = count, .exponent = exponent};
	zipf->constants[AREA_START] = area_to(1.5, exponent) - 1;
	zipf->constants[AREA_END] = area_to((double)count + 0.5, exponent);
	zipf->constants[ALWAYS_ACCEPTED] =
		2 - area_inverse(area_to(2.5, exponent) - pow(2, -exponent), exponent);
}

uint64_t zipf_draw(const struct zipf *zipf, uint64_t *random)
{
	if (zipf->exponent == 0 || zipf->count <= 1)
		return random_below(random, zipf->count);

	double start = zipf->constants[AREA_START], end = zipf->constants[AREA_END];
	for (;;) {
		double area = start + random_unit(random) * (end - start);
		double x = area_inverse(area, zipf->exponent);
		double rank = fmin(fmax(floor(x + 0.5), 1), (double)zipf->count);
		if (rank == 1 || rank - x <= zipf->constants[ALWAYS_ACCEPTED] ||
		    area >= area_to(rank + 0.5, zipf->exponent) - pow(rank, -zipf->exponent))
			return LESSER((uint64_t)(rank - 1), zipf->count - 1);
	}
}
