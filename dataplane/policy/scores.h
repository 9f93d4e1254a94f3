/* What the policies that score entries have in common. */
#pragma once

#include <math.h>

#include "policy/popularity.h"
#include "policy/queues.h"

/*
 * A newcomer must win by about one rank (2^(1/8)). The segments of an object that does not quite
 * fit have equal scores, and would otherwise evict each other just before they are read.
 */
static inline bool beats(float newcomer, float resident)
{
	return newcomer > 1.09F * resident;
}

/* Maps scores from 2^-60 to 2^4 onto ranks, enough for a much-aged cost of 1 ns a byte. */
static inline unsigned rank_of(float score)
{
	float rank = (log2f(score) + 60) * RANKS_PER_OCTAVE;

	return rank > 0 ? (unsigned)LESSER(rank, RANKS - 1) : 0;
}
