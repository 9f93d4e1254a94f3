/* A congestion window as in RFC 8312, and a retransmission timer as in RFC 6298. */
#pragma once

#include "common/basics.h"

struct cubic {
	double window, threshold; /* in segments */
	double peak; /* the window before the last decrease */
	uint64_t decreased_at;
	double rtt, deviation; /* smoothed; `rtt` is negative before the first sample */
	uint64_t timeout;
};

void cubic_start(struct cubic *cubic, uint64_t now);
/* `in_flight` says how many samples a round trip brings, so that together they count as one. */
void cubic_sample(struct cubic *cubic, uint64_t rtt, uint32_t in_flight);
/* For each reply. */
void cubic_increase(struct cubic *cubic, uint64_t now);
void cubic_decrease(struct cubic *cubic, uint64_t now);
void cubic_back_off(struct cubic *cubic);
