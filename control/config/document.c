#include "config/document.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/blanks.h"
#include "common/log.h"
#include "common/spelling.h"

/* libyaml's scanner takes time in the square of the depth. */
enum { NESTING_MAX = 64 };

struct allocation {
	struct allocation *earlier;
	max_align_t bytes[];
};

static void *must_have(void *memory)
{
	if (!memory) {
		log_error("out of memory while reading a YAML file");
		exit(EXIT_FAILURE);
	}
	return memory;
}

void *document_allocate(struct document *document, size_t size)
{
	struct allocation *allocation = must_have(calloc(1, sizeof(*allocation) + size));
	allocation->earlier = document->allocations;
	document->allocations = allocation;
	return allocation->bytes;
}

const char *document_format(struct document *document, const char *format, ...)
{
	char *formatted = NULL;
	va_list arguments;
	va_start(arguments, format);
	int length = vasprintf(&formatted, format, arguments);
	va_end(arguments);
	must_have(length < 0 ? NULL : formatted);

	char *text = document_allocate(document, (size_t)length + 1);
	memcpy(text, formatted, (size_t)length);
	free(formatted);
	return text;
}

void document_free(struct document *document)
{
	if (!document)
		return;
	yaml_document_delete(&document->tree);
	while (document->allocations) {
		struct allocation *earlier = document->allocations->earlier;
		free(document->allocations);
		document->allocations = earlier;
	}
	free(document);
}

static const char *line_start(const char *text, size_t line)
{
	for (const char *end; line > 0 && (end = strchr(text, '\n')); line--)
		text = end + 1;
	return text;
}

static const char *syntax_advice(const char *text, size_t number)
{
	const char *line = line_start(text, number);
	size_t length = strcspn(line, "\n");
	/* The parser may notice a bad separator only on the line after it. */
	const char *above = line_start(text, number - (number > 0));
	if (memmem(above, (size_t)(line - above) + length, "\u00a0", 2))
		return "replace the no-break space on this line, or the one above, with a plain "
		       "one";
	if (strncmp(line, "```", 3) == 0)
		return "remove the ``` lines that came with a copy from Markdown";
	if (memchr(line, '\t', strspn(line, " \t")))
		return "indent with spaces, not tabs";
	if (memmem(line, length, "://[", 4))
		return "put quotes around a URI that has brackets in it";
	return lookalike_advice(above, (size_t)(line - above) + length)
	               ?: "check the indentation, the quotes and the space after each colon";
}

static bool fail_syntax(const char *name, const char *text, const yaml_parser_t *parser,
                        struct error *error)
{
	size_t line = parser->problem_mark.line;
	if (parser->error == YAML_READER_ERROR) {
		for (size_t i = 0; i < parser->problem_offset && text[i]; i++)
			line += text[i] == '\n';
		return fail(error, "%s:%zu: %s; save the file as plain UTF-8 text", name, line + 1,
		            parser->problem);
	}
	char context[128] = "";
	if (parser->context)
		snprintf(context, sizeof(context), " %s from line %zu", parser->context,
		         parser->context_mark.line + 1);
	return fail(error, "%s:%zu: not valid YAML: %s%s; %s", name, line + 1,
	            parser->problem ? parser->problem : "out of memory", context,
	            syntax_advice(text, line));
}

static void start_parser(yaml_parser_t *parser, const char *text)
{
	yaml_parser_initialize(parser);
	yaml_parser_set_input_string(parser, (const unsigned char *)text, strlen(text));
}

/* A first pass, for what the loader would take silently or slowly. */
static bool check_outline(const char *name, const char *text, struct error *error)
{
	yaml_parser_t parser;
	start_parser(&parser, text);
	bool ok = true;
	int depth = 0, documents = 0;
	for (yaml_event_type_t type = YAML_NO_EVENT; ok && type != YAML_STREAM_END_EVENT;) {
		yaml_event_t event;
		if (!yaml_parser_parse(&parser, &event)) {
			ok = fail_syntax(name, text, &parser, error);
			break;
		}
		type = event.type;
		size_t line = event.start_mark.line + 1;
		bool opens = type == YAML_SEQUENCE_START_EVENT || type == YAML_MAPPING_START_EVENT;
		bool content = opens || (type == YAML_SCALAR_EVENT && event.data.scalar.length > 0);
		yaml_event_delete(&event);

		documents += type == YAML_DOCUMENT_START_EVENT;
		depth +=
			opens - (type == YAML_SEQUENCE_END_EVENT || type == YAML_MAPPING_END_EVENT);
		if (documents > 1 && content)
			ok = fail(error,
			          "%s:%zu: this is in a second YAML document; remove the '---'",
			          name, line);
		else if (depth > NESTING_MAX)
			ok = fail(error, "%s:%zu: nested more than %d deep", name, line,
			          NESTING_MAX);
	}
	yaml_parser_delete(&parser);
	return ok;
}

static bool starts_nfd_section(const char *line)
{
	static const char *const sections[] = {
		"general", "log", "forwarder", "tables", "face_system", "authorizations", "rib"};
	size_t word = strcspn(line, " \t\n;{");
	const char *after = line + word + strspn(line + word, " \t");
	for (size_t i = 0; i < COUNT_OF(sections); i++)
		if (strlen(sections[i]) == word && memcmp(line, sections[i], word) == 0)
			return strchr("\n;{", *after);
	return false;
}

/* By its first setting. One that only includes others would pass for empty YAML. */
static bool is_nfd_conf(const char *text)
{
	bool includes = false;
	for (const char *at = text; *(at += strspn(at, " \t\n")); at += strcspn(at, "\n")) {
		if (*at != ';' && *at != '#')
			return starts_nfd_section(at);
		includes |= strncmp(at, "#include \"", strlen("#include \"")) == 0;
	}
	return includes;
}

/*
 * YAML drops only plain blanks after a value. Those before one stay, to be refused, since they may
 * have been meant as indentation.
 */
static void trim_plain_scalars(yaml_document_t *tree)
{
	for (yaml_node_t *node = tree->nodes.start; node < tree->nodes.top; node++) {
		if (node->type != YAML_SCALAR_NODE ||
		    node->data.scalar.style != YAML_PLAIN_SCALAR_STYLE)
			continue;
		char *text = (char *)node->data.scalar.value;
		if (!odd_space_length(text) || !*skip_blanks(text))
			node->data.scalar.length = trim_blanks(text);
	}
}

struct document *document_open(const char *name, const char *text, struct error *error)
{
	if (is_nfd_conf(text)) {
		fail(error,
		     "%s is NFD's configuration, and Brink's is YAML; make one from it with: brink "
		     "convert %s >brink.yaml",
		     name, name);
		return NULL;
	}
	if (!check_outline(name, text, error))
		return NULL;
	struct document *document = must_have(calloc(1, sizeof(*document)));
	document->name = document_format(document, "%s", name);
	document->text = document_format(document, "%s", text);

	yaml_parser_t parser;
	start_parser(&parser, text);
	if (!yaml_parser_load(&parser, &document->tree)) {
		fail_syntax(name, text, &parser, error);
		document_free(document);
		document = NULL;
	} else {
		trim_plain_scalars(&document->tree);
	}
	yaml_parser_delete(&parser);
	return document;
}

/* A struct shares its address with its first member, whose place is the later and so wins. */
static const struct document_place *place_of(const struct document *document, const void *member)
{
	const struct document_place *place = document->places;
	while (place && place->member != member)
		place = place->earlier;
	return place;
}

const char *document_text(const struct document *document)
{
	return document->text;
}

unsigned document_line(const struct document *document, const void *member)
{
	const struct document_place *place = place_of(document, member);
	return place ? place->line : 0;
}

bool fail_at(const struct document *document, const struct document_place *place,
             struct error *error)
{
	if (!place)
		return fail_within(error, "%s", document->name);

	size_t length = strlen(error->text);
	const char *advice = lookalike_advice(error->text, length)
	                             ?: lookalike_advice(place->key, strlen(place->key));
	if (advice)
		snprintf(error->text + length, sizeof(error->text) - length, " (%s)", advice);
	return fail_within(error, "%s:%u: %s", document->name, place->line, place->key);
}

bool document_fail(const struct document *document, const void *member, struct error *error,
                   const char *format, ...)
{
	struct error cause;
	va_list arguments;
	va_start(arguments, format);
	vsnprintf(cause.text, sizeof(cause.text), format, arguments);
	va_end(arguments);
	*error = cause;
	return fail_at(document, place_of(document, member), error);
}
