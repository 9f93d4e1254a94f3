/* A consumer's figures, for people and for programs. */
#pragma once

#include <jansson.h>

#include "lab/gen/consumer.h"

void report_print(const struct consumer_report *report, const struct gen_workload *workload);
json_t *report_to_json(const struct consumer_report *report, const struct gen_workload *workload);
json_t *latency_to_json(const struct histogram *histogram);

/* Prints the value on standard output and releases it. */
void json_print(json_t *value);

/* One line on standard error that rewrites itself, and its removal. */
void report_show_progress(const struct consumer_report *report);
void report_clear_progress(void);
