/*
 * The paper indexes a transfer by the item that it replaces too. Here a store may drop anything at
 * any time, which allows the same finishing times, since keeping an item never hurts, with a factor
 * of item_count fewer variables. What to replace is worked out afterwards.
 *
 *	sends[t][way][item]   it crosses that link, that way, in slot t
 *	holds[t][node][item]  it is there when slot t ends
 *	done[t][request]      the request is served by then
 *	running[t]            some request is not; their sum is the cost
 */
#include "lab/oracle/exact.h"

#include <math.h>
#include <stdlib.h>

#include "lab/oracle/program.h"
#include "support/memory.h"

/* Far beyond what CBC can finish; this only keeps memory in bounds. */
#define CELLS_MAX 2e6

struct model {
	const struct problem *problem;
	uint32_t horizon, nodes, ways, items;
	size_t requests;
	struct program program;
	int *sends, *holds, *done;
};

static int *sends(const struct model *model, uint32_t slot, uint32_t way, uint32_t item)
{
	return &model->sends[((size_t)slot * model->ways + way) * model->items + item];
}

static int *holds(const struct model *model, uint32_t slot, uint32_t node, uint32_t item)
{
	return &model->holds[((size_t)slot * model->nodes + node) * model->items + item];
}

static int *done(const struct model *model, uint32_t slot, size_t request)
{
	return &model->done[slot * model->requests + request];
}

/* A way is a link and the index of the end that sends. */
static uint32_t way_end(const struct model *model, uint32_t way, bool receiving)
{
	return model->problem->topology->links[way / 2].ends[way % 2 != receiving];
}

static uint32_t way_from(struct topology_neighbor neighbor, uint32_t node)
{
	return 2 * neighbor.link + (neighbor.node > node);
}

/* Whether a copy here at the end of this slot could still reach a client in time. */
static bool of_use(const struct model *model, uint32_t slot, uint32_t node, uint32_t item)
{
	const struct problem *problem = model->problem;
	for (size_t at = 0; at < model->requests; at++) {
		uint32_t later = problem->request_count - 1 - at % problem->request_count;
		uint32_t client = problem->clients[at / problem->request_count];
		if (problem->requests[at] == item &&
		    slot + problem_hops(problem, node, client) + later / problem->window <=
		            model->horizon)
			return true;
	}
	return false;
}

static void set_start(struct model *model)
{
	const struct problem *problem = model->problem;
	for (size_t i = 0; i < (size_t)model->nodes * model->items; i++)
		model->holds[i] = ALWAYS_0;
	for (uint32_t item = 0; item < model->items; item++)
		*holds(model, 0, problem->item_origins[item], item) = ALWAYS_1;
	for (size_t i = 0; i < problem->start_count; i++)
		*holds(model, 0, problem->start[i].node, problem->start[i].item) = ALWAYS_1;
	for (size_t at = 0; at < model->requests; at++)
		*done(model, 0, at) = ALWAYS_0;
}

/* Constraints 1 and 7. */
static void add_way(struct model *model, uint32_t slot, uint32_t way)
{
	struct program *program = &model->program;
	uint32_t from = way_end(model, way, false), to = way_end(model, way, true);
	for (uint32_t item = 0; item < model->items; item++) {
		int source = *holds(model, slot - 1, from, item),
		    *send = sends(model, slot, way, item);
		*send = ALWAYS_0;
		if (source == ALWAYS_0 || !model->problem->capacities[to] ||
		    !of_use(model, slot, to, item))
			continue;
		*send = program_variable(program, 0);
		program_at_most(program, 0);
		program_term(program, 1, *send);
		program_term(program, -1, source);
	}
	program_at_most(program, 1);
	for (uint32_t item = 0; item < model->items; item++)
		program_term(program, 1, *sends(model, slot, way, item));
}

/* Constraint 4. */
static int add_holding(struct model *model, uint32_t slot, uint32_t node, uint32_t item)
{
	const struct topology_node *ends = &model->problem->topology->nodes[node];
	int before = *holds(model, slot - 1, node, item);
	if (model->problem->capacities[node] == 0)
		return before;
	bool possible = before != ALWAYS_0;
	for (uint32_t i = 0; i < ends->degree; i++)
		possible |=
			*sends(model, slot, way_from(ends->neighbors[i], node), item) != ALWAYS_0;
	if (!possible || !of_use(model, slot, node, item))
		return ALWAYS_0;

	struct program *program = &model->program;
	int now = program_variable(program, 0);
	program_at_most(program, 0);
	program_term(program, 1, now);
	program_term(program, -1, before);
	for (uint32_t i = 0; i < ends->degree; i++)
		program_term(program, -1,
		             *sends(model, slot, way_from(ends->neighbors[i], node), item));
	return now;
}

/* Constraint 6. */
static void add_store(struct model *model, uint32_t slot, uint32_t node)
{
	uint32_t capacity = model->problem->capacities[node];
	for (uint32_t item = 0; item < model->items; item++)
		*holds(model, slot, node, item) = add_holding(model, slot, node, item);
	if (capacity == 0 || capacity >= model->items)
		return;
	program_at_most(&model->program, (int)capacity);
	for (uint32_t item = 0; item < model->items; item++)
		program_term(&model->program, 1, *holds(model, slot, node, item));
}

static void add_implication(struct program *program, int cause, int effect)
{
	program_at_most(program, 0);
	program_term(program, 1, cause);
	program_term(program, -1, effect);
}

/* Constraints 8 to 11. The printed 11 allows one request a slot, which 9 and the text do not. */
static void add_request(struct model *model, uint32_t slot, size_t at)
{
	const struct problem *problem = model->problem;
	struct program *program = &model->program;
	uint32_t index = at % problem->request_count;
	uint32_t node = problem->clients[at / problem->request_count];
	int before = *done(model, slot - 1, at);
	int now = slot == model->horizon ? ALWAYS_1 : program_variable(program, 0);
	*done(model, slot, at) = now;

	add_implication(program, before, now);
	add_implication(program, now, before);
	program_term(program, -1, *holds(model, slot, node, problem->requests[at]));
	if (index > 0)
		add_implication(program, now, *done(model, slot, at - 1));
	if (index >= problem->window)
		add_implication(program, now, *done(model, slot - 1, at - problem->window));
}

/* Constraint 12. */
static void add_running(struct model *model, uint32_t slot)
{
	const struct problem *problem = model->problem;
	int running = program_variable(&model->program, 1);
	for (uint32_t client = 0; client < problem->client_count; client++) {
		add_implication(&model->program, ALWAYS_1, running);
		program_term(&model->program, -1,
		             *done(model, slot,
		                   request_at(problem, client, problem->request_count - 1)));
	}
}

static void build(struct model *model)
{
	size_t slots = model->horizon + 1;
	model->sends = allocate(slots * model->ways * model->items, sizeof(int));
	model->holds = allocate(slots * model->nodes * model->items, sizeof(int));
	model->done = allocate(slots * model->requests, sizeof(int));
	set_start(model);
	for (uint32_t slot = 1; slot <= model->horizon; slot++) {
		for (uint32_t way = 0; way < model->ways; way++)
			add_way(model, slot, way);
		for (uint32_t node = 0; node < model->nodes; node++)
			add_store(model, slot, node);
		for (size_t at = 0; at < model->requests; at++)
			add_request(model, slot, at);
		add_running(model, slot - 1);
	}
}

/* `stored` is what the node really has: what the solution holds, and whatever was left lying. */
static void read_arrivals(const struct model *model, const struct solution *solution, uint32_t slot,
                          uint32_t node, bool *stored, struct schedule *schedule)
{
	const struct topology_node *ends = &model->problem->topology->nodes[node];
	uint32_t count = 0, spare = 0;
	for (uint32_t item = 0; item < model->items; item++)
		count += stored[item];
	for (uint32_t item = 0; item < model->items; item++) {
		if (stored[item] || !solution_value(solution, *holds(model, slot, node, item)))
			continue;
		struct transfer transfer = {slot, node, node, item, NO_ITEM};
		for (uint32_t i = 0; i < ends->degree; i++)
			if (solution_value(
				    solution,
				    *sends(model, slot, way_from(ends->neighbors[i], node), item)))
				transfer.from = ends->neighbors[i].node;
		for (; count == model->problem->capacities[node] && spare < model->items; spare++) {
			if (stored[spare] &&
			    !solution_value(solution, *holds(model, slot, node, spare))) {
				stored[spare] = false;
				transfer.replaced = spare;
				count--;
			}
		}
		stored[item] = true;
		count++;
		schedule_add(schedule, transfer);
	}
}

/* Returns the slots that the schedule takes. */
static uint32_t read_schedule(const struct model *model, const struct solution *solution,
                              struct schedule *schedule)
{
	uint32_t slots = 0;
	schedule->served = allocate(model->requests, sizeof(uint32_t));
	for (size_t at = 0; at < model->requests; at++) {
		while (!solution_value(solution, *done(model, schedule->served[at], at)))
			schedule->served[at]++;
		slots = GREATER(slots, schedule->served[at]);
	}
	size_t cells = (size_t)model->nodes * model->items;
	bool *stored = allocate(cells, sizeof(bool));
	for (size_t i = 0; i < cells; i++)
		stored[i] = model->holds[i] == ALWAYS_1;
	for (uint32_t slot = 1; slot <= slots; slot++)
		for (uint32_t node = 0; node < model->nodes; node++)
			read_arrivals(model, solution, slot, node,
			              &stored[(size_t)node * model->items], schedule);
	free(stored);
	return slots;
}

bool exact_schedule(const struct problem *problem, uint32_t horizon, uint64_t time_limit,
                    struct exact_result *result, struct error *error)
{
	struct model model = {problem,
	                      horizon,
	                      problem->topology->node_count,
	                      2 * problem->topology->link_count,
	                      problem->item_count,
	                      (size_t)problem->client_count * problem->request_count};
	*result = (struct exact_result){.least_slots =
	                                        (problem->request_count - 1) / problem->window + 1};
	if (horizon < result->least_slots)
		return true;
	double cells = horizon *
	               ((double)(model.nodes + model.ways) * model.items + (double)model.requests);
	if (cells > CELLS_MAX)
		return fail(
			error,
			"the integer program would have up to %.2g variables; it suits about 10 "
			"nodes and 10 requests for each consumer",
			cells);

	build(&model);
	struct solution solution;
	bool ran = program_solve(&model.program, time_limit, &solution, error);
	uint32_t slots = horizon + 1;
	result->found = solution.found;
	if (solution.found)
		slots = read_schedule(&model, &solution, &result->schedule);
	if (solution.proven)
		result->least_slots = slots;
	else if (solution.bound > result->least_slots && solution.bound <= slots)
		result->least_slots = (uint32_t)ceil(solution.bound - 1e-4);
	free(solution.values);
	program_clear(&model.program);
	free(model.sends);
	free(model.holds);
	free(model.done);
	return ran;
}
