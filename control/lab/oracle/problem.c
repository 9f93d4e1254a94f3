#include "lab/oracle/problem.h"

#include <stdlib.h>

#include "support/memory.h"

void problem_init(struct problem *problem, const struct topology *topology, uint32_t items,
                  uint32_t clients, uint32_t requests)
{
	size_t nodes = topology->node_count;
	*problem = (struct problem){
		topology,
		items,
		clients,
		requests,
		.window = 1,
		.capacities = allocate(nodes, sizeof(uint32_t)),
		.item_origins = allocate(items, sizeof(uint32_t)),
		.item_names = allocate(items, sizeof(struct item_name)),
		.clients = allocate(clients, sizeof(uint32_t)),
		.requests = allocate((size_t)clients * requests, sizeof(uint32_t)),
		.hops = allocate(nodes * nodes, sizeof(uint32_t)),
	};
	struct path_step *steps = allocate(nodes, sizeof(*steps));
	for (size_t target = 0; target < nodes; target++) {
		topology_paths_to(topology, target, PATH_HOPS, steps);
		for (size_t node = 0; node < nodes; node++)
			problem->hops[target * nodes + node] = steps[node].hops;
	}
	free(steps);
}

void problem_add_start(struct problem *problem, uint32_t node, uint32_t item)
{
	problem->start = make_room(problem->start, problem->start_count, &problem->start_room,
	                           sizeof(struct holding));
	problem->start[problem->start_count++] = (struct holding){node, item};
}

void problem_clear(struct problem *problem)
{
	free(problem->capacities);
	free(problem->item_origins);
	free(problem->item_names);
	free(problem->clients);
	free(problem->requests);
	free(problem->start);
	free(problem->hops);
	*problem = (struct problem){0};
}

void schedule_add(struct schedule *schedule, struct transfer transfer)
{
	schedule->transfers =
		make_room(schedule->transfers, schedule->count, &schedule->room, sizeof(transfer));
	schedule->transfers[schedule->count++] = transfer;
}

void schedule_clear(struct schedule *schedule)
{
	free(schedule->transfers);
	free(schedule->served);
	*schedule = (struct schedule){0};
}
