/* Writes the result of a conversion as a configuration file. */
#include <string.h>
#include <strings.h>
#include <yaml.h>

#include "cli/convert/convert.h"
#include "support/json.h"
#include "support/memory.h"

enum { COMMENT_WIDTH = 100 };

static void write_wrapped(FILE *out, const char *text)
{
	for (size_t column = COMMENT_WIDTH; *text; text += strspn(text, " ")) {
		int word = (int)strcspn(text, " ");
		if (column + 1 + (size_t)word > COMMENT_WIDTH)
			column = (size_t)fprintf(out, "\n#    ") - 1;
		column += (size_t)fprintf(out, " %.*s", word, text);
		text += word;
	}
	fputc('\n', out);
}

static void write_notes(FILE *out, const json_t *notes, enum note_kind kind)
{
	static const char *const headings[NOTE_KINDS] = {"Allows more than NFD did",
	                                                 "Left for you to do", "No counterpart",
	                                                 "Works differently"};
	bool has_heading = false;
	for (size_t i = 0; i < json_array_size(notes); i++) {
		const json_t *note = json_array_get(notes, i);
		if (strcmp(get_text(note, "kind"), note_kind_names[kind]) != 0)
			continue;
		if (!has_heading)
			fprintf(out, "#\n# %s:\n", headings[kind]);
		has_heading = true;
		json_int_t line = (json_int_t)get_number(note, "line");
		if (line)
			fprintf(out, "#   %s:%lld: %s", get_text(note, "file"), line,
			        get_text(note, "setting"));
		else
			fprintf(out, "#   %s: no %s", get_text(note, "file"),
			        get_text(note, "setting"));
		write_wrapped(out, get_text(note, "message"));
	}
}

static int add_scalar(yaml_document_t *document, const char *text)
{
	/* The emitter quotes whatever needs it, but for what would be read as no value. */
	bool is_null = !*text || strcmp(text, "~") == 0 || strcasecmp(text, "null") == 0;
	return yaml_document_add_scalar(document, NULL, (const yaml_char_t *)text, -1,
	                                is_null ? YAML_DOUBLE_QUOTED_SCALAR_STYLE
	                                        : YAML_ANY_SCALAR_STYLE);
}

/* Each item of a list takes one line. */
static int add_node(yaml_document_t *document, json_t *value, bool in_list)
{
	if (json_is_array(value)) {
		int list = yaml_document_add_sequence(document, NULL,
		                                      in_list ? YAML_FLOW_SEQUENCE_STYLE
		                                              : YAML_BLOCK_SEQUENCE_STYLE);
		for (size_t i = 0; i < json_array_size(value); i++)
			yaml_document_append_sequence_item(
				document, list, add_node(document, json_array_get(value, i), true));
		return list;
	}
	if (json_is_object(value)) {
		int section = yaml_document_add_mapping(document, NULL,
		                                        in_list ? YAML_FLOW_MAPPING_STYLE
		                                                : YAML_BLOCK_MAPPING_STYLE);
		const char *key;
		json_t *inner;
		json_object_foreach(value, key, inner) {
			int name = add_scalar(document, key);
			yaml_document_append_mapping_pair(document, section, name,
			                                  add_node(document, inner, in_list));
		}
		return section;
	}
	if (json_is_string(value))
		return add_scalar(document, json_string_value(value));
	char *text = must_have(json_dumps(value, JSON_ENCODE_ANY));
	int scalar = add_scalar(document, text);
	free(text);
	return scalar;
}

static void write_config(FILE *out, json_t *config)
{
	yaml_document_t document;
	yaml_emitter_t emitter;
	bool ok = yaml_document_initialize(&document, NULL, NULL, NULL, true, true) &&
	          add_node(&document, config, false) && yaml_emitter_initialize(&emitter);
	must_have(ok ? &emitter : NULL);
	yaml_emitter_set_output_file(&emitter, out);
	yaml_emitter_set_width(&emitter, -1);
	yaml_emitter_set_unicode(&emitter, true);
	must_have(yaml_emitter_dump(&emitter, &document) ? &emitter : NULL);
	yaml_emitter_delete(&emitter);
}

char *converted_to_yaml(const json_t *converted)
{
	char *text = NULL;
	size_t length = 0;
	FILE *out = must_have(open_memstream(&text, &length));
	fputs("# Converted from NFD's configuration. To let Brink choose what to cache, remove\n"
	      "# cache.admission, cache.eviction and cache.max_entries.\n",
	      out);
	for (enum note_kind kind = 0; kind < NOTE_KINDS; kind++)
		write_notes(out, json_object_get(converted, "notes"), kind);
	fputc('\n', out);
	write_config(out, json_object_get(converted, "config"));
	fclose(out);
	return must_have(text);
}
