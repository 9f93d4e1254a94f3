/* Rocketfuel's maps: a line is "from to value", usually once for each direction. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/text_file.h"
#include "common/units.h"
#include "lab/support/numbering.h"
#include "lab/topology/draft.h"
#include "support/memory.h"

struct map_line {
	uint32_t ends[2]; /* the lower first */
	double value;
};

struct map_file {
	const char *path;
	char *text;
	struct map_line *lines;
	size_t count, room;
};

static void unquote(char **word)
{
	size_t length = strlen(*word);
	if (length >= 2 && (*word)[0] == '"' && (*word)[length - 1] == '"') {
		(*word)[length - 1] = '\0';
		++*word;
	}
}

/* Names such as "San+Jose,+CA4062" hold commas, so a comma parts nothing here. */
static int split(char *line, char *words[4])
{
	int count = 0;
	char *rest;
	for (char *word = strtok_r(line, " \t;", &rest); word && word[0] != '#' && count < 4;
	     word = strtok_r(NULL, " \t;", &rest)) {
		unquote(&word);
		words[count++] = word;
	}
	return count;
}

static bool add_line(struct map_file *file, char *const words[3], struct numbering *names,
                     bool may_add_names, struct error *error)
{
	double value;
	if (!parse_real(words[2], &value, error))
		return false;
	if (!(value > 0 || (value == 0 && !may_add_names)) || value > 1e9)
		return fail(error, "%s is out of range for a weight or a delay", words[2]);
	uint32_t ends[2];
	for (int i = 0; i < 2; i++) {
		if (may_add_names)
			ends[i] = numbering_add(names, words[i]);
		else if (!numbering_find(names, words[i], &ends[i]))
			return fail(error,
			            "the weights have no node %s; use two files of one network",
			            words[i]);
	}
	file->lines = make_room(file->lines, file->count, &file->room, sizeof(*file->lines));
	file->lines[file->count++] =
		(struct map_line){{LESSER(ends[0], ends[1]), GREATER(ends[0], ends[1])}, value};
	return true;
}

static bool read_map(const char *path, struct map_file *file, struct numbering *names,
                     struct error *error)
{
	file->path = path;
	file->lines = make_room(NULL, 0, &file->room, sizeof(*file->lines));
	file->text = text_file_read(path, NULL, error);
	if (!file->text)
		return false;
	bool may_add_names = names->count == 0, first = true;
	char *rest = file->text;
	for (unsigned number = 1; rest; number++) {
		char *words[4];
		int count = split(strsep(&rest, "\n"), words);
		if (count == 0)
			continue;
		if (count != 3)
			return fail(error, "%s:%u: expected \"from to value\", parted by spaces",
			            file->path, number);
		bool header = first && !strpbrk(words[2], "0123456789");
		first = false;
		if (!header && !add_line(file, words, names, may_add_names, error))
			return fail_within(error, "%s:%u", file->path, number);
	}
	return file->count > 0 || fail(error, "%s lists no links", file->path);
}

static int by_ends(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(uint32_t[2]));
}

static bool set_delays(struct topology *topology, struct map_file *delays, struct error *error)
{
	qsort(delays->lines, delays->count, sizeof(*delays->lines), by_ends);
	for (uint32_t i = 0; i < topology->link_count; i++) {
		struct topology_link *link = &topology->links[i];
		const struct map_line *line =
			bsearch(link->ends, delays->lines, delays->count, sizeof(*line), by_ends);
		if (!line)
			return fail(error, "%s has no line for the link from %s to %s",
			            delays->path, topology->nodes[link->ends[0]].name,
			            topology->nodes[link->ends[1]].name);
		link->delay = llround(line->value * MILLISECOND);
	}
	return true;
}

/* Operators tend to set a weight to the inverse of the capacity. */
static void set_capacities(struct topology *topology, double low, double high)
{
	double least = INFINITY, most = 0;
	for (uint32_t i = 0; i < topology->link_count; i++) {
		least = fmin(least, 1 / topology->links[i].weight);
		most = fmax(most, 1 / topology->links[i].weight);
	}
	for (uint32_t i = 0; i < topology->link_count && least < most; i++) {
		double share = (1 / topology->links[i].weight - least) / (most - least);
		topology->links[i].capacity = llround(low + share * (high - low));
	}
}

static void clear_map(struct map_file *file)
{
	free(file->text);
	free(file->lines);
}

bool draft_read_rocketfuel(struct topology_draft *draft, struct error *error)
{
	const struct topology_spec *spec = draft->spec;
	struct map_file weights = {0}, delays = {0};
	struct numbering names = {0};
	bool read = read_map(spec->file, &weights, &names, error);
	for (uint32_t i = 0; i < names.count; i++)
		draft_add_node(draft, names.texts[i]);
	for (size_t i = 0; i < weights.count; i++) {
		const struct map_line *line = &weights.lines[i];
		draft_add_link(draft, line->ends[0], line->ends[1])->weight = line->value;
	}
	if (read && spec->latency_file)
		read = read_map(spec->latency_file, &delays, &names, error) &&
		       set_delays(draft->topology, &delays, error);
	if (spec->low_capacity)
		set_capacities(draft->topology, (double)spec->low_capacity, (double)spec->capacity);
	numbering_clear(&names);
	clear_map(&weights);
	clear_map(&delays);
	return read;
}
