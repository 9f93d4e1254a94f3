/* The constants are the defaults of ndncatchunks. */
#include "client/cubic.h"

#include <math.h>

#define FIRST_WINDOW 2.0
#define BETA 0.7
#define GROWTH 0.4 /* the RFC's C, in segments a second cubed */
#define DEVIATIONS 8
#define FIRST_TIMEOUT SECOND
#define TIMEOUT_MIN (200 * MILLISECOND)
#define TIMEOUT_MAX (60 * SECOND)

void cubic_start(struct cubic *cubic, uint64_t now)
{
	*cubic = (struct cubic){.window = FIRST_WINDOW,
	                        .threshold = INFINITY,
	                        .decreased_at = now,
	                        .rtt = -1,
	                        .timeout = FIRST_TIMEOUT};
}

static void set_timeout(struct cubic *cubic, uint64_t timeout)
{
	cubic->timeout = LESSER(GREATER(timeout, TIMEOUT_MIN), TIMEOUT_MAX);
}

void cubic_sample(struct cubic *cubic, uint64_t rtt, uint32_t in_flight)
{
	double samples = ceil(GREATER(in_flight, 1) / 2.0); /* RFC 7323, appendix G */
	double gap = (double)rtt - cubic->rtt;

	if (cubic->rtt < 0) {
		cubic->rtt = (double)rtt;
		cubic->deviation = cubic->rtt / 2;
	} else {
		cubic->deviation += (fabs(gap) - cubic->deviation) / (4 * samples);
		cubic->rtt += gap / (8 * samples);
	}
	set_timeout(cubic, (uint64_t)(cubic->rtt + DEVIATIONS * cubic->deviation));
}

void cubic_increase(struct cubic *cubic, uint64_t now)
{
	if (cubic->window < cubic->threshold) {
		cubic->window++;
		return;
	}

	double elapsed = (double)(now - cubic->decreased_at);
	double past_peak = elapsed / SECOND - cbrt(cubic->peak * (1 - BETA) / GROWTH);
	double curve = cubic->peak + GROWTH * past_peak * past_peak * past_peak;
	double round_trips = cubic->rtt > 0 ? elapsed / cubic->rtt : 0;
	double reno = cubic->peak * BETA + 3 * (1 - BETA) / (1 + BETA) * round_trips;

	cubic->window += fmax(fmax(curve, reno) - cubic->window, 0) / cubic->window;
}

void cubic_decrease(struct cubic *cubic, uint64_t now)
{
	cubic->peak = cubic->window;
	cubic->window = cubic->threshold = fmax(cubic->window * BETA, FIRST_WINDOW);
	cubic->decreased_at = now;
}

void cubic_back_off(struct cubic *cubic)
{
	set_timeout(cubic, 2 * cubic->timeout);
}
