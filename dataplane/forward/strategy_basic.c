/* The strategies that take next hops in order of cost. */
#include "forward/strategy.h"

const struct strategy strategy_best_route = {0};
const struct strategy strategy_multicast = {.floods = true};
