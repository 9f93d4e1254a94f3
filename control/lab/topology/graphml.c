/*
 * GraphML, with the attributes that the Internet Topology Zoo uses. It goes straight to libxml2,
 * as igraph's reader does, because that reader cannot say on which line a fault lies.
 */
#include <libxml/parser.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/text_file.h"
#include "lab/support/numbering.h"
#include "lab/topology/draft.h"
#include "support/memory.h"

#define EARTH_RADIUS_KM 6371.0
#define FIBRE_NS_PER_KM 5000.0

struct graphml_place {
	const char *label;
	double latitude, longitude; /* NAN when unknown */
};

struct graphml_reader {
	struct topology_draft *draft;
	xmlNode *root;
	struct numbering ids;
	struct graphml_place *places;
	size_t room;
};

static xmlNode *next_named(xmlNode *element, const char *name)
{
	while (element && (element->type != XML_ELEMENT_NODE ||
	                   strcmp((const char *)element->name, name) != 0))
		element = element->next;
	return element;
}

static const char *text_of(const xmlNode *child)
{
	return child ? (const char *)child->content : NULL;
}

static const char *attribute(const xmlNode *element, const char *name)
{
	for (const xmlAttr *at = element->properties; at; at = at->next)
		if (strcmp((const char *)at->name, name) == 0)
			return text_of(at->children);
	return NULL;
}

/* The text of the element's <data> for the key of this attr.name. */
static const char *data_of(const struct graphml_reader *reader, const xmlNode *element,
                           const char *name)
{
	for (xmlNode *key = reader->root->children; (key = next_named(key, "key"));
	     key = key->next) {
		const char *id = attribute(key, "id"), *key_name = attribute(key, "attr.name");
		if (!id || !key_name || strcasecmp(key_name, name) != 0)
			continue;
		for (xmlNode *data = element->children; (data = next_named(data, "data"));
		     data = data->next) {
			const char *used = attribute(data, "key");
			if (used && strcmp(used, id) == 0)
				return text_of(data->children);
		}
	}
	return NULL;
}

static bool number_of(const struct graphml_reader *reader, const xmlNode *element, const char *name,
                      double least, double most, double *value, struct error *error)
{
	const char *text = data_of(reader, element, name);
	*value = NAN;
	if (!text)
		return true;
	char *end;
	*value = strtod(text, &end);
	if (end == text || end[strspn(end, " \t\n")] || !(*value >= least && *value <= most))
		return fail(error, "%s must be a number from %g to %g, not \"%s\"", name, least,
		            most, text);
	return true;
}

static bool read_node(struct graphml_reader *reader, const xmlNode *element, struct error *error)
{
	const char *id = attribute(element, "id");
	uint32_t number = reader->ids.count;
	if (!id)
		return fail(error, "this node needs an id");
	if (numbering_add(&reader->ids, id) != number)
		return fail(error, "another node already has the id \"%s\"", id);
	reader->places =
		make_room(reader->places, number, &reader->room, sizeof(struct graphml_place));
	struct graphml_place *place = &reader->places[number];
	place->label = data_of(reader, element, "label");
	return number_of(reader, element, "Latitude", -90, 90, &place->latitude, error) &&
	       number_of(reader, element, "Longitude", -360, 360, &place->longitude, error);
}

static double kilometres_between(const struct graphml_place *a, const struct graphml_place *b)
{
	const double radian = M_PI / 180;
	double north = sin((a->latitude - b->latitude) * radian / 2);
	double east = sin((a->longitude - b->longitude) * radian / 2);
	double squeeze = cos(a->latitude * radian) * cos(b->latitude * radian);
	return 2 * EARTH_RADIUS_KM * asin(sqrt(north * north + squeeze * east * east));
}

static bool read_edge(struct graphml_reader *reader, const xmlNode *element, struct error *error)
{
	uint32_t ends[2];
	for (int i = 0; i < 2; i++) {
		const char *role = i ? "target" : "source", *id = attribute(element, role);
		if (!id)
			return fail(error, "this edge needs a %s", role);
		if (!numbering_find(&reader->ids, id, &ends[i]))
			return fail(error, "no node has the id \"%s\"", id);
	}
	double speed;
	if (!number_of(reader, element, "LinkSpeedRaw", 0, 1e15, &speed, error))
		return false;
	struct topology_link *link = draft_add_link(reader->draft, ends[0], ends[1]);
	double length = kilometres_between(&reader->places[ends[0]], &reader->places[ends[1]]);
	if (speed >= 1)
		link->capacity = llround(speed);
	if (!isnan(length))
		link->delay = llround(length * FIBRE_NS_PER_KM);
	return true;
}

/* Labels read better than ids, but serve as names only when each node has its own. */
static void name_nodes(const struct graphml_reader *reader)
{
	struct numbering labels = {0};
	for (uint32_t i = 0; i < reader->ids.count; i++)
		if (reader->places[i].label)
			numbering_add(&labels, reader->places[i].label);
	const struct numbering *names = labels.count == reader->ids.count ? &labels : &reader->ids;
	for (uint32_t i = 0; i < names->count; i++)
		draft_add_node(reader->draft, names->texts[i]);
	numbering_clear(&labels);
}

static bool read_graph(struct graphml_reader *reader, const char *path, struct error *error)
{
	const xmlNode *graph = next_named(reader->root->children, "graph");
	if (!graph)
		return fail(error, "%s:%ld: this is not GraphML: it has no <graph>", path,
		            xmlGetLineNo(reader->root));
	for (xmlNode *node = graph->children; (node = next_named(node, "node")); node = node->next)
		if (!read_node(reader, node, error))
			return fail_within(error, "%s:%ld", path, xmlGetLineNo(node));
	if (!reader->places)
		return fail(error, "%s:%ld: the graph has no nodes", path, xmlGetLineNo(graph));
	name_nodes(reader);
	for (xmlNode *edge = graph->children; (edge = next_named(edge, "edge")); edge = edge->next)
		if (!read_edge(reader, edge, error))
			return fail_within(error, "%s:%ld", path, xmlGetLineNo(edge));
	return true;
}

static xmlDoc *parse_xml(char *text, const char *path, struct error *error)
{
	/* The text is UTF-8 by now, whatever its declaration says, and may follow blank lines. */
	char *start = text + strspn(text, " \t\n");
	char *end = strncmp(start, "<?xml ", 6) == 0 ? strstr(start, "?>") : NULL;
	for (; end && start < end + 2; start++)
		*start = *start == '\n' ? '\n' : ' ';

	const int options =
		XML_PARSE_NONET | XML_PARSE_NOERROR | XML_PARSE_NOWARNING | XML_PARSE_BIG_LINES;
	graph_lock(); /* libxml2's first use is not safe from two threads either */
	xmlDoc *document = xmlReadDoc((const xmlChar *)text, NULL, "UTF-8", options);
	const xmlError *fault = xmlGetLastError();
	if (!document && fault && fault->message)
		fail(error, "%s:%d: this is not well-formed XML: %.*s", path, fault->line,
		     (int)strcspn(fault->message, "\n"), fault->message);
	else if (!document)
		fail(error, "%s is not XML", path);
	xmlResetLastError();
	graph_unlock();
	return document;
}

bool draft_read_graphml(struct topology_draft *draft, struct error *error)
{
	const char *path = draft->spec->file;
	char *text = text_file_read(path, NULL, error);
	xmlDoc *document = text ? parse_xml(text, path, error) : NULL;
	struct graphml_reader reader = {draft, document ? xmlDocGetRootElement(document) : NULL};
	bool read = reader.root && read_graph(&reader, path, error);
	numbering_clear(&reader.ids);
	free(reader.places);
	xmlFreeDoc(document);
	free(text);
	return read;
}
