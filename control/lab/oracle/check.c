#include "lab/oracle/check.h"

#include <stdlib.h>

#include "support/memory.h"

struct audit {
	const struct problem *problem;
	const struct schedule *schedule;
	bool *holds; /* for each node and item */
	uint32_t *held; /* for each node */
	uint32_t *last_used; /* for each link and direction: a slot */
	uint32_t *taken; /* for each client */
	uint64_t busy_links;
};

static bool *holding(const struct audit *audit, uint32_t node, uint32_t item)
{
	return &audit->holds[(size_t)node * audit->problem->item_count + item];
}

static bool store(struct audit *audit, uint32_t node, uint32_t item, struct error *error)
{
	if (*holding(audit, node, item))
		return fail(error, "node %u already has item %u", node, item);
	*holding(audit, node, item) = true;
	return ++audit->held[node] <= audit->problem->capacities[node] ||
	       fail(error, "node %u has no room for item %u", node, item);
}

static bool depart(struct audit *audit, const struct transfer *transfer, struct error *error)
{
	const struct problem *problem = audit->problem;
	uint32_t link = topology_link_between(problem->topology, transfer->from, transfer->to);
	if (link == TOPOLOGY_NONE)
		return fail(error, "no link joins nodes %u and %u", transfer->from, transfer->to);
	if (transfer->item >= problem->item_count ||
	    !*holding(audit, transfer->from, transfer->item))
		return fail(error, "node %u sends item %u without having it", transfer->from,
		            transfer->item);
	uint32_t *used = &audit->last_used[2 * (size_t)link];
	bool way = transfer->from < transfer->to;
	if (used[way] == transfer->slot)
		return fail(error, "two items go from node %u to %u", transfer->from, transfer->to);
	used[way] = transfer->slot;
	audit->busy_links += used[!way] != transfer->slot;
	return true;
}

static bool discard(struct audit *audit, const struct transfer *transfer, struct error *error)
{
	if (transfer->replaced == NO_ITEM)
		return true;
	if (audit->problem->capacities[transfer->to] == 0 ||
	    transfer->replaced >= audit->problem->item_count ||
	    !*holding(audit, transfer->to, transfer->replaced))
		return fail(error, "node %u cannot give up item %u", transfer->to,
		            transfer->replaced);
	*holding(audit, transfer->to, transfer->replaced) = false;
	audit->held[transfer->to]--;
	return true;
}

static bool check_transfers(struct audit *audit, size_t first, size_t end, struct error *error)
{
	const struct transfer *transfers = audit->schedule->transfers;
	for (size_t i = first; i < end; i++)
		if (!depart(audit, &transfers[i], error))
			return false;
	for (size_t i = first; i < end; i++)
		if (!discard(audit, &transfers[i], error))
			return false;
	for (size_t i = first; i < end; i++)
		if (!store(audit, transfers[i].to, transfers[i].item, error))
			return false;
	return true;
}

static bool check_client(struct audit *audit, uint32_t client, uint32_t slot, struct error *error)
{
	const struct problem *problem = audit->problem;
	uint32_t *taken = &audit->taken[client];
	for (uint32_t now = 1; *taken < problem->request_count; now++, ++*taken) {
		size_t at = request_at(problem, client, *taken);
		if (audit->schedule->served[at] > slot)
			break;
		if (audit->schedule->served[at] < slot)
			return fail(error, "client %u takes request %u out of order", client,
			            *taken);
		if (now > problem->window)
			return fail(error, "client %u takes more than its window", client);
		if (!*holding(audit, problem->clients[client], problem->requests[at]))
			return fail(error, "client %u takes item %u, which its node lacks", client,
			            problem->requests[at]);
	}
	return true;
}

static bool check_slots(struct audit *audit, uint32_t slots, struct error *error)
{
	const struct problem *problem = audit->problem;
	const struct schedule *schedule = audit->schedule;
	for (uint32_t item = 0; item < problem->item_count; item++)
		*holding(audit, problem->item_origins[item], item) = true;
	for (size_t i = 0; i < problem->start_count; i++)
		if (!store(audit, problem->start[i].node, problem->start[i].item, error))
			return fail_within(error, "at the start");
	size_t next = 0;
	for (uint32_t slot = 1; slot <= slots; slot++) {
		size_t first = next;
		while (next < schedule->count && schedule->transfers[next].slot == slot)
			next++;
		bool valid = check_transfers(audit, first, next, error);
		for (uint32_t client = 0; valid && client < problem->client_count; client++)
			valid = check_client(audit, client, slot, error);
		if (!valid)
			return fail_within(error, "slot %u", slot);
	}
	return next == schedule->count ||
	       fail(error, "transfer %zu is out of order, or comes after the last request", next);
}

static void score_requests(const struct problem *problem, const uint32_t *served,
                           struct schedule_score *score)
{
	size_t total = (size_t)problem->client_count * problem->request_count;
	*score = (struct schedule_score){.slots = 1};
	for (size_t at = 0; at < total; at++) {
		bool waited = at % problem->request_count >= problem->window;
		uint32_t latency = served[at] - (waited ? served[at - problem->window] : 0);
		score->slots = GREATER(score->slots, served[at]);
		score->latency += latency;
		score->within_one += latency <= 1;
		score->within_two += latency <= 2;
	}
	score->latency /= (double)total;
	score->within_one /= (double)total;
	score->within_two /= (double)total;
}

bool schedule_check(const struct problem *problem, const struct schedule *schedule,
                    struct schedule_score *score, struct error *error)
{
	const struct topology *topology = problem->topology;
	struct audit audit = {
		problem,
		schedule,
		allocate((size_t)topology->node_count * problem->item_count, sizeof(bool)),
		allocate(topology->node_count, sizeof(uint32_t)),
		allocate(2 * (size_t)topology->link_count, sizeof(uint32_t)),
		allocate(problem->client_count, sizeof(uint32_t)),
	};
	score_requests(problem, schedule->served, score);
	bool valid = check_slots(&audit, score->slots, error);
	score->links_busy = (double)audit.busy_links / topology->link_count / score->slots;
	free(audit.holds);
	free(audit.held);
	free(audit.last_used);
	free(audit.taken);
	return valid;
}
