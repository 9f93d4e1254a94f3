#include "lab/oracle/program.h"

#include <Cbc_C_Interface.h>
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/clock.h"
#include "support/memory.h"

/* CBC looks at its clock only now and then, so it is told to stop at this share of the limit. */
#define SOFT_LIMIT 0.85

/* In memory shared with the child. */
struct answer {
	struct solution solution;
	bool complete;
	bool values[];
};

int program_variable(struct program *program, double cost)
{
	program->costs = make_room(program->costs, program->variable_count, &program->cost_room,
	                           sizeof(double));
	program->costs[program->variable_count] = cost;
	return program->variable_count++;
}

void program_at_most(struct program *program, int limit)
{
	program->limits = make_room(program->limits, program->row_count, &program->limit_room,
	                            sizeof(double));
	program->limits[program->row_count++] = limit;
}

void program_term(struct program *program, int coefficient, int variable)
{
	if (variable == ALWAYS_1)
		program->limits[program->row_count - 1] -= coefficient;
	if (variable < 0)
		return;
	program->terms = make_room(program->terms, program->term_count, &program->term_room,
	                           sizeof(*program->terms));
	program->terms[program->term_count++] =
		(struct program_term){program->row_count - 1, variable, coefficient};
}

void program_clear(struct program *program)
{
	free(program->costs);
	free(program->limits);
	free(program->terms);
	*program = (struct program){0};
}

/* CBC takes the terms column by column. */
static Cbc_Model *load(const struct program *program)
{
	int columns = program->variable_count;
	CoinBigIndex *starts = allocate(columns + 2, sizeof(*starts));
	int *rows = allocate(program->term_count, sizeof(*rows));
	double *coefficients = allocate(program->term_count, sizeof(*coefficients));
	double *ones = allocate(columns, sizeof(*ones));
	for (size_t i = 0; i < program->term_count; i++)
		starts[program->terms[i].variable + 2]++;
	for (int column = 0; column < columns; column++) {
		starts[column + 2] += starts[column + 1];
		ones[column] = 1;
	}
	for (size_t i = 0; i < program->term_count; i++) {
		CoinBigIndex at = starts[program->terms[i].variable + 1]++;
		rows[at] = program->terms[i].row;
		coefficients[at] = program->terms[i].coefficient;
	}
	Cbc_Model *model = Cbc_newModel();
	Cbc_loadProblem(model, columns, program->row_count, starts, rows, coefficients, NULL, ones,
	                program->costs, NULL, program->limits);
	for (int column = 0; column < columns; column++)
		Cbc_setInteger(model, column);
	free(starts);
	free(rows);
	free(coefficients);
	free(ones);
	return model;
}

static void solve(const struct program *program, uint64_t time_limit, struct answer *answer)
{
	double allowed = SOFT_LIMIT * (double)time_limit;
	uint64_t started = clock_now();
	char seconds[32];
	snprintf(seconds, sizeof(seconds), "%.6f", allowed / SECOND);
	Cbc_Model *model = load(program);
	Cbc_setParameter(model, "log", "0");
	Cbc_setParameter(model, "timeMode", "elapsed");
	Cbc_setParameter(model, "seconds", seconds);
	Cbc_solve(model);

	/* When time runs out during preprocessing, CBC calls the program infeasible. */
	bool in_time = (double)(clock_now() - started) < allowed;
	const double *best = Cbc_bestSolution(model);
	for (int i = 0; best && i < program->variable_count; i++)
		answer->values[i] = best[i] > 0.5;
	answer->solution = (struct solution){
		.found = best != NULL,
		.proven = in_time &&
	                  (best ? Cbc_isProvenOptimal(model) : Cbc_isProvenInfeasible(model)),
		.bound = Cbc_isSecondsLimitReached(model) ? Cbc_getBestPossibleObjValue(model)
	                                                  : -INFINITY,
	};
	answer->complete = true;
}

static _Noreturn void run_child(const struct program *program, uint64_t time_limit,
                                struct answer *answer)
{
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	/* CBC prints some things at any log level. */
	int nowhere = open("/dev/null", O_WRONLY);
	if (nowhere >= 0)
		dup2(nowhere, STDOUT_FILENO);
	struct itimerval timer = {
		.it_value = {(time_t)(time_limit / SECOND),
	                     (suseconds_t)(time_limit % SECOND / MICROSECOND) | 1}};
	signal(SIGALRM, SIG_DFL);
	setitimer(ITIMER_REAL, &timer, NULL);
	solve(program, time_limit, answer);
	_exit(EXIT_SUCCESS);
}

bool program_solve(const struct program *program, uint64_t time_limit, struct solution *solution,
                   struct error *error)
{
	*solution = (struct solution){.bound = -INFINITY};
	size_t size = sizeof(struct answer) + program->variable_count;
	struct answer *answer =
		mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (answer == MAP_FAILED)
		return fail(error, "cannot start the solver: %s", strerror(errno));
	pid_t child = fork();
	if (child == 0)
		run_child(program, time_limit, answer);

	int status = 0;
	bool ran = child > 0 || fail(error, "cannot start the solver: %s", strerror(errno));
	while (ran && waitpid(child, &status, 0) < 0 && errno == EINTR)
		continue;
	if (answer->complete) {
		*solution = answer->solution;
		solution->values = allocate(program->variable_count, sizeof(bool));
		memcpy(solution->values, answer->values, program->variable_count);
	} else if (ran && !(WIFSIGNALED(status) && WTERMSIG(status) == SIGALRM)) {
		ran = fail(error,
		           "the solver failed, perhaps for lack of memory; try a smaller scenario");
	}
	munmap(answer, size);
	return ran;
}
