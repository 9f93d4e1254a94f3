#pragma once

#include <jansson.h>

/* Prints the result of "show prefixes". */
void print_prefixes(const json_t *result);
