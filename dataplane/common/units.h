/* Quantities as people write and read them. Units may be in any letter case. */
#pragma once

#include "common/error.h"

bool parse_count(const char *text, uint64_t *count, struct error *error); /* 1000, 1e6, 10k, 2M */
bool parse_real(const char *text, double *value, struct error *error);
bool parse_size(const char *text, uint64_t *bytes, struct error *error); /* 1024, 8KB, 256MiB */
bool parse_duration(const char *text, uint64_t *nanoseconds, struct error *error); /* 20ms, 1.5s */
bool parse_bit_rate(const char *text, uint64_t *bits_per_second, struct error *error); /* 1Gbps */

/* Returned by value, so that `format_size(n).text` can be an argument of printf. */
struct quantity {
	char text[32];
};

struct quantity format_size(uint64_t bytes);
struct quantity format_duration(uint64_t nanoseconds);
struct quantity format_bit_rate(uint64_t bits_per_second);
