#include "lab/workload/block.h"

#define SPEC(member) offsetof(struct workload_spec, member)

const struct field workload_fields[] = {
	{"pattern", FIELD_CHOICE, SPEC(pattern), CHOICES(workload_pattern_names)},
	{"objects", FIELD_COUNT, SPEC(objects), .min = 1, .max = UINT32_MAX},
	{"zipf", FIELD_REAL, SPEC(zipf), .max = 10},
	{"rate", FIELD_REAL, SPEC(rate), .min = 1e-3, .max = 1e9},
	{"title_length", FIELD_COUNT, SPEC(title_length), .min = 1, .max = UINT32_MAX},
	{"locality", FIELD_REAL, SPEC(locality), .max = 0.999},
	{"memory", FIELD_COUNT, SPEC(memory), .min = 1, .max = 1e7},
	{"spread", FIELD_REAL, SPEC(spread), .max = 1},
	{"period", FIELD_COUNT, SPEC(period), .min = 1, .max = UINT32_MAX},
	{"shift", FIELD_COUNT, SPEC(shift)},
	{"scan_length", FIELD_COUNT, SPEC(scan_length)},
	{0},
};
