#include "lab/oracle/export.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "lab/gen/traffic.h"
#include "lab/support/output.h"
#include "ndn/uri.h"
#include "support/memory.h"

static json_t *numbers_json(const uint32_t *numbers, size_t count)
{
	json_t *array = json_array();
	for (size_t i = 0; i < count; i++)
		json_array_append_new(array, json_integer(numbers[i]));
	return array;
}

static json_t *problem_json(const struct problem *problem, const struct schedule *schedule)
{
	const struct topology *topology = problem->topology;
	json_t *nodes = json_array(), *links = json_array(), *items = json_array();
	json_t *clients = json_array();
	for (uint32_t i = 0; i < topology->node_count; i++)
		json_array_append_new(nodes,
		                      json_pack("{ss si s[]}", "name", topology->nodes[i].name,
		                                "capacity", problem->capacities[i], "start"));
	for (size_t i = 0; i < problem->start_count; i++)
		json_array_append_new(
			json_object_get(json_array_get(nodes, problem->start[i].node), "start"),
			json_integer(problem->start[i].item));
	for (uint32_t i = 0; i < topology->link_count; i++)
		json_array_append_new(links, numbers_json(topology->links[i].ends, 2));
	for (uint32_t i = 0; i < problem->item_count; i++)
		json_array_append_new(items, json_pack("{sI si si}", "object",
		                                       (json_int_t)problem->item_names[i].object,
		                                       "segment", problem->item_names[i].segment,
		                                       "origin", problem->item_origins[i]));
	for (uint32_t i = 0; i < problem->client_count; i++) {
		size_t first = request_at(problem, i, 0), count = problem->request_count;
		json_array_append_new(
			clients, json_pack("{si so so}", "node", problem->clients[i], "requests",
		                           numbers_json(&problem->requests[first], count), "served",
		                           numbers_json(&schedule->served[first], count)));
	}
	return json_pack("{si so so so so}", "window", problem->window, "nodes", nodes, "links",
	                 links, "items", items, "consumers", clients);
}

bool export_schedule(const struct problem *problem, const struct schedule *schedule,
                     const char *path, struct error *error)
{
	FILE *file = output_open(path, error);
	if (!file)
		return false;
	json_t *json = problem_json(problem, schedule), *transfers = json_array();
	for (size_t i = 0; i < schedule->count; i++) {
		const struct transfer *transfer = &schedule->transfers[i];
		json_t *replaced = transfer->replaced == NO_ITEM ? json_null()
		                                                 : json_integer(transfer->replaced);
		json_array_append_new(transfers,
		                      json_pack("{si si si si so}", "slot", transfer->slot, "from",
		                                transfer->from, "to", transfer->to, "item",
		                                transfer->item, "replaced", replaced));
	}
	json_object_set_new(json, "transfers", transfers);
	json_dumpf(json, file, JSON_COMPACT);
	fputc('\n', file);
	json_decref(json);
	return output_close(file, path, error);
}

struct list {
	const struct problem *problem;
	const char *prefix;
	FILE *file;
	bool *listed; /* for each item */
};

static bool list_item(struct list *list, uint32_t item, struct error *error)
{
	if (list->listed[item])
		return true;
	list->listed[item] = true;
	const struct item_name *name = &list->problem->item_names[item];
	struct catalog catalog;
	if (!catalog_init(&catalog, &(struct catalog_spec){list->prefix, name->segments}, error))
		return false;
	uint8_t bytes[TRAFFIC_NAME_MAX];
	char uri[4 * TRAFFIC_NAME_MAX];
	struct span encoded =
		traffic_name(&catalog, (struct traffic_item){name->object, name->segment}, bytes);
	fprintf(list->file, "%s\n", name_to_uri(encoded, uri, sizeof(uri)));
	return true;
}

static bool list_node(struct list *list, const struct schedule *schedule, uint32_t node,
                      uint64_t until, struct error *error)
{
	const struct problem *problem = list->problem;
	memset(list->listed, 0, problem->item_count);
	for (size_t i = 0; i < problem->start_count; i++)
		if (problem->start[i].node == node &&
		    !list_item(list, problem->start[i].item, error))
			return false;
	for (size_t i = 0; i < schedule->count && schedule->transfers[i].slot <= until; i++)
		if (schedule->transfers[i].to == node &&
		    !list_item(list, schedule->transfers[i].item, error))
			return false;
	return true;
}

/* A node's name comes from a file, so all but the plainest characters are escaped. */
static bool list_path(const char *directory, const char *name, char path[PATH_MAX])
{
	static const char plain[] =
		"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-+,";
	size_t length = snprintf(path, PATH_MAX, "%s/", directory);
	for (; *name && length < PATH_MAX; name++)
		length += snprintf(path + length, PATH_MAX - length,
		                   strchr(plain, *name) ? "%c" : "%%%02X", (unsigned char)*name);
	return length < PATH_MAX &&
	       length + snprintf(path + length, PATH_MAX - length, ".txt") < PATH_MAX;
}

bool export_lists(const struct problem *problem, const struct schedule *schedule,
                  const char *directory, const char *prefix, uint64_t until, struct error *error)
{
	struct catalog catalog;
	if (!catalog_init(&catalog, &(struct catalog_spec){prefix}, error))
		return false;
	if (mkdir(directory, 0777) != 0 && errno != EEXIST)
		return fail(error, "cannot create %s: %s", directory, strerror(errno));
	struct list list = {problem, prefix, .listed = allocate(problem->item_count, sizeof(bool))};
	bool written = true;
	for (uint32_t node = 0; written && node < problem->topology->node_count; node++) {
		char path[PATH_MAX];
		if (problem->capacities[node] == 0)
			continue;
		written = list_path(directory, problem->topology->nodes[node].name, path) ||
		          fail(error, "the path of the list for node %u is too long", node);
		list.file = written ? output_open(path, error) : NULL;
		written = list.file && list_node(&list, schedule, node, until, error);
		if (list.file && !output_close(list.file, path, error))
			written = false;
	}
	free(list.listed);
	return written;
}
