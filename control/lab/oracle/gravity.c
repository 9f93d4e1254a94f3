/*
 * In each slot, take the transfer of greatest gravity that fits with those already taken, until
 * none is left with any. Gravity is the pull of the clients to whom the item comes nearer, less the
 * push of those whose nearest copy of another item it displaces.
 *
 * A client stops pulling for a copy no nearer than one already on its way. That is the paper's rule
 * against dominated transfers, weak domination included.
 */
#include "lab/oracle/gravity.h"

#include <math.h>
#include <stdlib.h>

#include "common/random.h"
#include "support/memory.h"

#define NONE UINT32_MAX

struct gravity_entry {
	uint32_t item;
	uint32_t busy_in; /* the last slot in which it was sent or filled */
	double push;
};

struct gravity_store {
	struct gravity_entry *entries;
	uint32_t count, capacity;
	uint32_t victim; /* NONE when there is none; `count` when there is room */
	bool victim_known;
};

/* A client's first request for an item, among those in sight. */
struct want {
	uint32_t item, client;
	uint32_t next; /* another for the same item */
	uint32_t nearest; /* hops to a copy, counting those on their way */
	double weight;
};

struct gravity_candidate {
	uint32_t from, to, item, way;
	double pull;
};

struct solver {
	const struct problem *problem;
	struct schedule *schedule;
	uint32_t nodes, slot, sight;
	uint64_t random;
	double *weights; /* for each place in sight */
	struct gravity_store *stores;
	uint32_t *places; /* for each item and node: its entry plus 1, or 0; 1 at its origin */
	uint32_t *taken; /* for each client */
	uint32_t *way_used_in; /* for each link and direction: a slot */
	uint32_t *first_wants; /* for each item */
	struct want *wants;
	uint32_t want_count;
	struct gravity_candidate *candidates;
	size_t candidate_count, candidate_room;
};

double gravity_force(double discount, uint32_t index, uint32_t hops)
{
	return pow(discount, index) / ((index + 1.0) * (hops + 1.0));
}

static uint32_t *place(const struct solver *solver, uint32_t node, uint32_t item)
{
	return &solver->places[(size_t)item * solver->nodes + node];
}

/* NULL at an origin. */
static struct gravity_entry *entry_of(const struct solver *solver, uint32_t node, uint32_t item)
{
	const struct gravity_store *store = &solver->stores[node];
	return store->capacity ? &store->entries[*place(solver, node, item) - 1] : NULL;
}

static uint32_t hops_to(const struct solver *solver, const struct want *want, uint32_t node)
{
	return problem_hops(solver->problem, solver->problem->clients[want->client], node);
}

/* Finds the nearest copy. If no other is as near, the client pushes back on its loss. */
static void locate(struct solver *solver, struct want *want)
{
	uint32_t holder = NONE;
	want->nearest = NONE;
	for (uint32_t node = 0; node < solver->nodes; node++) {
		uint32_t hops = hops_to(solver, want, node);
		if (!*place(solver, node, want->item) || hops > want->nearest)
			continue;
		holder = hops < want->nearest ? node : NONE;
		want->nearest = hops;
	}
	struct gravity_entry *entry = holder == NONE ? NULL : entry_of(solver, holder, want->item);
	if (entry)
		entry->push += want->weight / (want->nearest + 1);
}

static void add_wants(struct solver *solver, uint32_t client, uint32_t sight)
{
	const struct problem *problem = solver->problem;
	uint32_t taken = solver->taken[client];
	for (uint32_t index = 0; index < sight && taken + index < problem->request_count; index++) {
		uint32_t item = problem->requests[request_at(problem, client, taken + index)];
		uint32_t other = solver->first_wants[item];
		if (other != NONE && solver->wants[other].client == client)
			continue;
		struct want *want = &solver->wants[solver->want_count];
		*want = (struct want){item, client, other, .weight = solver->weights[index]};
		solver->first_wants[item] = solver->want_count++;
		locate(solver, want);
	}
}

static void forget_wants(struct solver *solver)
{
	for (uint32_t i = 0; i < solver->want_count; i++) {
		uint32_t item = solver->wants[i].item;
		if (solver->first_wants[item] == NONE)
			continue;
		solver->first_wants[item] = NONE;
		for (uint32_t node = 0; node < solver->nodes; node++)
			if (*place(solver, node, item) && solver->stores[node].capacity)
				entry_of(solver, node, item)->push = 0;
	}
	solver->want_count = 0;
}

static double pull(const struct solver *solver, uint32_t item, uint32_t node)
{
	double total = 0;
	for (uint32_t i = solver->first_wants[item]; i != NONE; i = solver->wants[i].next) {
		const struct want *want = &solver->wants[i];
		uint32_t hops = hops_to(solver, want, node);
		if (hops < want->nearest)
			total += want->weight / (hops + 1);
	}
	return total;
}

static void add_candidates(struct solver *solver, uint32_t item, uint32_t from)
{
	const struct topology_node *node = &solver->problem->topology->nodes[from];
	for (uint32_t i = 0; i < node->degree; i++) {
		uint32_t to = node->neighbors[i].node;
		double force = solver->stores[to].capacity ? pull(solver, item, to) : 0;
		if (force == 0)
			continue;
		solver->candidates =
			make_room(solver->candidates, solver->candidate_count,
		                  &solver->candidate_room, sizeof(struct gravity_candidate));
		solver->candidates[solver->candidate_count++] = (struct gravity_candidate){
			from, to, item, 2 * node->neighbors[i].link + (from < to), force};
	}
}

static void find_candidates(struct solver *solver)
{
	solver->candidate_count = 0;
	for (uint32_t i = 0; i < solver->want_count; i++) {
		uint32_t item = solver->wants[i].item;
		for (uint32_t node = 0; solver->first_wants[item] == i && node < solver->nodes;
		     node++)
			if (*place(solver, node, item))
				add_candidates(solver, item, node);
	}
}

/* The least push among the entries that the node could give up now; ties fall at random. */
static double least_push(struct solver *solver, uint32_t node)
{
	struct gravity_store *store = &solver->stores[node];
	if (store->count < store->capacity) {
		store->victim = store->count;
		return 0;
	}
	if (!store->victim_known) {
		double least = INFINITY;
		uint32_t offset = random_below(&solver->random, store->count);
		store->victim = NONE;
		store->victim_known = true;
		for (uint32_t i = 0; i < store->count && least > 0; i++) {
			uint32_t at = (offset + i) % store->count;
			const struct gravity_entry *entry = &store->entries[at];
			if (entry->busy_in != solver->slot && entry->push < least) {
				least = entry->push;
				store->victim = at;
			}
		}
	}
	return store->victim == NONE ? INFINITY : store->entries[store->victim].push;
}

/* Drops the candidates that earlier choices have ruled out. False when none has gravity left. */
static bool best_candidate(struct solver *solver, struct gravity_candidate *best)
{
	double greatest = 0;
	size_t kept = 0;
	for (size_t i = 0; i < solver->candidate_count; i++) {
		struct gravity_candidate candidate = solver->candidates[i];
		if (solver->way_used_in[candidate.way] == solver->slot ||
		    !*place(solver, candidate.from, candidate.item))
			continue;
		double gravity = candidate.pull - least_push(solver, candidate.to);
		if (!(gravity > 0))
			continue;
		solver->candidates[kept++] = candidate;
		if (gravity > greatest) {
			greatest = gravity;
			*best = candidate;
		}
	}
	solver->candidate_count = kept;
	return kept > 0;
}

/* Returns the item that it displaced. */
static uint32_t put(struct solver *solver, uint32_t node, uint32_t at, uint32_t item)
{
	struct gravity_store *store = &solver->stores[node];
	uint32_t replaced = at < store->count ? store->entries[at].item : NO_ITEM;
	if (replaced == NO_ITEM)
		store->count++;
	else
		*place(solver, node, replaced) = 0;
	store->entries[at] = (struct gravity_entry){item, solver->slot};
	*place(solver, node, item) = at + 1;
	store->victim_known = false;
	return replaced;
}

static void commit(struct solver *solver, const struct gravity_candidate *chosen)
{
	struct gravity_entry *source = entry_of(solver, chosen->from, chosen->item);
	if (source)
		source->busy_in = solver->slot;
	solver->stores[chosen->from].victim_known = false;
	solver->way_used_in[chosen->way] = solver->slot;
	uint32_t replaced =
		put(solver, chosen->to, solver->stores[chosen->to].victim, chosen->item);
	schedule_add(solver->schedule, (struct transfer){solver->slot, chosen->from, chosen->to,
	                                                 chosen->item, replaced});

	for (uint32_t i = solver->first_wants[chosen->item]; i != NONE; i = solver->wants[i].next) {
		struct want *want = &solver->wants[i];
		want->nearest = LESSER(want->nearest, hops_to(solver, want, chosen->to));
	}
	for (size_t i = 0; i < solver->candidate_count; i++) {
		struct gravity_candidate *candidate = &solver->candidates[i];
		if (candidate->item == chosen->item)
			candidate->pull = pull(solver, candidate->item, candidate->to);
	}
}

/* Returns how many requests it served. */
static size_t serve(struct solver *solver)
{
	const struct problem *problem = solver->problem;
	size_t served = 0;
	for (uint32_t client = 0; client < problem->client_count; client++) {
		uint32_t *taken = &solver->taken[client];
		for (uint32_t i = 0; i < problem->window && *taken < problem->request_count; i++) {
			size_t at = request_at(problem, client, *taken);
			if (!*place(solver, problem->clients[client], problem->requests[at]))
				break;
			solver->schedule->served[at] = solver->slot;
			++*taken;
			served++;
		}
	}
	return served;
}

/* When `stuck`, one request alone pulls, so nothing can stand in its way. */
static size_t run_slot(struct solver *solver, bool stuck)
{
	const struct problem *problem = solver->problem;
	solver->slot++;
	for (uint32_t client = 0; client < problem->client_count; client++)
		if (!stuck || solver->want_count == 0)
			add_wants(solver, client, stuck ? 1 : solver->sight);
	for (uint32_t node = 0; node < solver->nodes; node++)
		solver->stores[node].victim_known = false;
	find_candidates(solver);
	for (struct gravity_candidate chosen = {0}; best_candidate(solver, &chosen);)
		commit(solver, &chosen);
	forget_wants(solver);
	return serve(solver);
}

static void prepare(struct solver *solver, const struct gravity_settings *settings)
{
	const struct problem *problem = solver->problem;
	uint64_t sight = (settings->lookahead + UINT64_C(1)) * problem->window;
	solver->sight = LESSER(sight, problem->request_count);
	solver->weights = allocate(solver->sight, sizeof(double));
	for (uint32_t index = 0; index < solver->sight; index++)
		solver->weights[index] = gravity_force(settings->discount, index, 0);
	solver->places = allocate((size_t)problem->item_count * solver->nodes, sizeof(uint32_t));
	solver->taken = allocate(problem->client_count, sizeof(uint32_t));
	solver->way_used_in = allocate(2 * (size_t)problem->topology->link_count, sizeof(uint32_t));
	solver->wants =
		allocate((size_t)problem->client_count * solver->sight, sizeof(struct want));
	solver->first_wants = allocate(problem->item_count, sizeof(uint32_t));
	for (uint32_t item = 0; item < problem->item_count; item++) {
		solver->first_wants[item] = NONE;
		*place(solver, problem->item_origins[item], item) = 1;
	}
	solver->stores = allocate(solver->nodes, sizeof(struct gravity_store));
	for (uint32_t node = 0; node < solver->nodes; node++) {
		struct gravity_store *store = &solver->stores[node];
		store->capacity = LESSER(problem->capacities[node], problem->item_count);
		store->entries = allocate(store->capacity, sizeof(struct gravity_entry));
	}
	for (size_t i = 0; i < problem->start_count; i++) {
		struct holding holding = problem->start[i];
		put(solver, holding.node, solver->stores[holding.node].count, holding.item);
	}
}

static void release(struct solver *solver)
{
	for (uint32_t node = 0; node < solver->nodes; node++)
		free(solver->stores[node].entries);
	free(solver->stores);
	free(solver->weights);
	free(solver->places);
	free(solver->taken);
	free(solver->way_used_in);
	free(solver->wants);
	free(solver->first_wants);
	free(solver->candidates);
}

void gravity_schedule(const struct problem *problem, const struct gravity_settings *settings,
                      struct schedule *schedule)
{
	size_t waiting = (size_t)problem->client_count * problem->request_count;
	*schedule = (struct schedule){.served = allocate(waiting, sizeof(uint32_t))};
	struct solver solver = {problem, schedule, problem->topology->node_count,
	                        .random = settings->seed};
	prepare(&solver, settings);
	/* In tiny stores, equal forces can hold each other off for ever. No path is this long. */
	for (uint32_t idle_slots = 0; waiting > 0;) {
		size_t served = run_slot(&solver, idle_slots >= solver.nodes);
		idle_slots = served ? 0 : idle_slots + 1;
		waiting -= served;
	}
	release(&solver);
}
