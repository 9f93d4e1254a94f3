#pragma once

/* A moving mean of positive samples, over about the last `memory`. It starts at the first. */
static inline void smooth(float *mean, float sample, float memory)
{
	*mean += *mean > 0 ? (sample - *mean) / memory : sample - *mean;
}
