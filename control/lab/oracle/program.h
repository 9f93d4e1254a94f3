/* A program in 0/1 variables with whole coefficients, solved by CBC. Zero it to start. */
#pragma once

#include "common/error.h"

/* In place of a variable: the constants. */
enum { ALWAYS_0 = -1, ALWAYS_1 = -2 };

struct program_term {
	int row, variable, coefficient;
};

struct program {
	int variable_count, row_count;
	double *costs, *limits;
	struct program_term *terms;
	size_t term_count, cost_room, limit_room, term_room;
};

int program_variable(struct program *program, double cost);
/* Starts the constraint that the terms added next sum to at most `limit`. */
void program_at_most(struct program *program, int limit);
void program_term(struct program *program, int coefficient, int variable);
void program_clear(struct program *program);

struct solution {
	bool found; /* `values` meets every constraint */
	bool proven; /* nothing costs less; without `found`, nothing is feasible */
	double bound; /* nothing costs less than this */
	bool *values; /* the caller frees it */
};

/* Minimizes the cost. It forks, so that the limit holds whatever CBC is doing when it runs out. */
bool program_solve(const struct program *program, uint64_t time_limit, struct solution *solution,
                   struct error *error);

static inline bool solution_value(const struct solution *solution, int variable)
{
	return variable < 0 ? variable == ALWAYS_1 : solution->values[variable];
}
