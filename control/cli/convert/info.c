#include "cli/convert/info.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/text_file.h"
#include "support/memory.h"

#define BLANKS " \t\v\f\r"

/* What a file shares with those that it includes. */
struct info_reading {
	info_includer *include;
	size_t bytes, entries, includes;
	bool is_located; /* the failure has its file and line */
	struct error *error;
};

struct parser {
	struct info_reading *reading;
	const char *file, *at;
	unsigned line, depth;
	struct info *top; /* the section that this file fills */
	struct info *section; /* the innermost that is open */
	struct info *latest; /* the entry that a value or a brace would belong to, if any */
	enum { WANTS_KEY, WANTS_VALUE, WANTS_MORE_VALUE } state;
};

#define FAIL(parser, ...) fail((parser)->reading->error, __VA_ARGS__)

static char *copy_of(const char *text)
{
	return must_have(strdup(text));
}

static bool starts_with(const char *text, const char *start)
{
	return strncmp(text, start, strlen(start)) == 0;
}

/* Skips blanks. False if only a comment is left of the line. */
static bool find_token(struct parser *parser)
{
	parser->at += strspn(parser->at, BLANKS);
	return !strchr(";\n", *parser->at);
}

static bool fail_for_template(struct parser *parser, const char *place)
{
	return FAIL(parser,
	            "'%.*s' belongs to a template; render it first, or convert the nfd.conf that "
	            "was installed from it",
	            (int)LESSER(strcspn(place, ";\n"), 40), place);
}

/* Jinja's {{ name }}, the shell's ${NAME}, or the @NAME@ of a .in file. NULL if there is none. */
static const char *find_placeholder(const char *text)
{
	for (const char *at = text; *at; at++) {
		size_t name = *at == '@' ? strspn(at + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ_") : 0;
		if ((name > 1 && at[1 + name] == '@') || starts_with(at, "{{") ||
		    starts_with(at, "{%") || starts_with(at, "${"))
			return at;
	}
	return NULL;
}

static bool unescape(struct parser *parser, char *text)
{
	static const char written[] = "abfnrtv\"'\\", meant[] = "\a\b\f\n\r\t\v\"'\\";
	char *out = text;
	for (const char *in = text; *in; in++) {
		if (*in != '\\') {
			*out++ = *in;
			continue;
		}
		const char *escape = *++in ? strchr(written, *in) : NULL;
		if (!escape)
			return FAIL(
				parser,
				"'\\%.1s' is not an escape that a setting can have; write \\\\ for "
				"a backslash, and continue a line only after a closing quote",
				in);
		*out++ = meant[escape - written];
	}
	*out = '\0';
	return true;
}

static bool check_word(struct parser *parser, const char *word)
{
	if (strstr(word, "\u00a0"))
		return FAIL(parser, "replace the no-break space on this line with a plain one");
	if (starts_with(word, "\u201c") || starts_with(word, "\u2018"))
		return FAIL(parser, "replace the curly quotes on this line with plain ones: \"");
	if (starts_with(word, "```"))
		return FAIL(parser, "remove the ``` lines that came with a copy from Markdown");
	return true;
}

/* A word, or a string in quotes. NULL on failure. */
static char *read_token(struct parser *parser)
{
	bool is_quoted = *parser->at == '"';
	const char *start = parser->at + is_quoted, *end = start;
	if (is_quoted) {
		while (!strchr("\"\n", *end))
			end += *end == '\\' && !strchr("\n", end[1]) ? 2 : 1;
		if (*end != '"') {
			FAIL(parser, "a quote is not closed; add a \" before the end of the line");
			return NULL;
		}
	} else {
		end += strcspn(start, BLANKS ";\n");
	}
	parser->at = end + is_quoted;

	char *token = must_have(strndup(start, (size_t)(end - start)));
	const char *placeholder = find_placeholder(token);
	if (placeholder)
		fail_for_template(parser, start + (placeholder - token));
	else if ((is_quoted || check_word(parser, token)) && unescape(parser, token))
		return token;
	free(token);
	return NULL;
}

static bool open_section(struct parser *parser)
{
	if (parser->at[1] && strchr("{%#", parser->at[1]))
		return fail_for_template(parser, parser->at);
	if (!parser->latest)
		return FAIL(parser, "this { follows no key; put the section's name before it");
	if (++parser->depth > INFO_DEPTH_MAX)
		return FAIL(parser, "sections are nested more than %d deep", INFO_DEPTH_MAX);
	parser->section = parser->latest;
	return true;
}

static bool close_section(struct parser *parser)
{
	if (parser->section == parser->top)
		return FAIL(parser, "this } closes no section; remove it, or add the missing {");
	parser->depth--;
	parser->section = parser->section->parent;
	return true;
}

static bool read_brace(struct parser *parser)
{
	if (!(*parser->at == '{' ? open_section(parser) : close_section(parser)))
		return false;
	parser->at++;
	parser->latest = NULL;
	parser->state = WANTS_KEY;
	return true;
}

static struct info *new_entry(const char *file, unsigned line, char *key)
{
	struct info *entry = allocate_zeroed(sizeof(*entry));
	*entry = (struct info){key, copy_of(""), copy_of(file), line};
	return entry;
}

static bool fail_for_comment(struct parser *parser)
{
	return FAIL(parser,
	            "a comment in an nfd.conf starts with ';', and '#' is only for #include at the "
	            "start of a line; change it, unless this file is already YAML");
}

static bool read_key(struct parser *parser)
{
	if (*parser->at == '#')
		return fail_for_comment(parser);
	if (++parser->reading->entries > INFO_ENTRIES_MAX)
		return FAIL(parser, "there are more than %d settings", INFO_ENTRIES_MAX);
	char *key = read_token(parser);
	if (!key)
		return false;
	struct info *entry = new_entry(parser->file, parser->line, key);
	struct info *section = entry->parent = parser->section;
	*(section->last ? &section->last->next : &section->first) = entry;
	section->last = parser->latest = entry;
	parser->state = WANTS_VALUE;

	/* Boost takes these as part of the key, and NFD then stumbles somewhere else. */
	size_t length = strlen(key);
	if (length > 1 && key[length - 1] == '{')
		return FAIL(parser, "'%.100s' needs a space before its brace", key);
	if (length > 1 && key[length - 1] == ':' && key[0] != '/')
		return FAIL(parser, "'%.100s' is YAML; an nfd.conf has no colon after a key", key);
	return true;
}

static bool read_value(struct parser *parser)
{
	bool is_quoted = *parser->at == '"';
	if (parser->state == WANTS_MORE_VALUE && !is_quoted)
		return FAIL(parser, "the line before ends with \\, so this one must start with \"");
	char *piece = read_token(parser), **value = &parser->latest->value;
	if (!piece)
		return false;
	size_t length = strlen(*value), added = strlen(piece) + 1;
	*value = must_have(realloc(*value, length + added));
	memcpy(*value + length, piece, added);
	free(piece);

	parser->state = WANTS_KEY;
	if (!is_quoted || !find_token(parser) || *parser->at != '\\')
		return true;
	parser->at++;
	parser->state = WANTS_MORE_VALUE;
	return !find_token(parser) || FAIL(parser, "only a comment may follow the \\");
}

static bool parse_file(struct parser parser);

static bool read_include(struct parser *parser)
{
	struct info_reading *reading = parser->reading;
	parser->at += 1 + strspn(parser->at + 1, BLANKS);
	if (!starts_with(parser->at, "include"))
		return fail_for_comment(parser);
	parser->at += strlen("include");
	if (!find_token(parser) || *parser->at != '"')
		return FAIL(parser, "#include needs a file's name in quotes");
	if (++reading->includes > INFO_INCLUDES_MAX)
		return FAIL(parser, "more than %d files are included; does one include itself?",
		            INFO_INCLUDES_MAX);
	char *name = read_token(parser), *path = NULL, *text = NULL;
	if (name && find_token(parser))
		FAIL(parser, "nothing may follow the name of an included file");
	else if (name)
		text = reading->include(name, parser->file, &path, reading->error);
	bool ok = text && parse_file((struct parser){reading, path, text, .depth = parser->depth,
	                                             .top = parser->section});
	free(name);
	free(path);
	free(text);
	return ok;
}

static bool parse_line(struct parser *parser)
{
	if (find_token(parser) && *parser->at == '#')
		return read_include(parser);
	bool ok = true;
	while (ok && find_token(parser)) {
		if (parser->state != WANTS_MORE_VALUE && strchr("{}", *parser->at))
			ok = read_brace(parser);
		else
			ok = parser->state == WANTS_KEY ? read_key(parser) : read_value(parser);
	}
	if (parser->state == WANTS_VALUE)
		parser->state = WANTS_KEY;
	return ok;
}

static bool parse_file(struct parser parser)
{
	struct info_reading *reading = parser.reading;
	parser.section = parser.top;
	parser.line = 1;
	reading->bytes += strlen(parser.at);
	bool ok =
		reading->bytes <= INFO_BYTES_MAX ||
		FAIL(&parser, "it has more than 1 MiB, with what it includes; is it an nfd.conf?");
	while (ok && (ok = parse_line(&parser)) && (parser.at = strchr(parser.at, '\n'))) {
		parser.at++;
		parser.line++;
	}
	if (ok && parser.section != parser.top) {
		parser.line = parser.section->line;
		ok = FAIL(&parser, "the section '%.100s' is never closed; add the missing }",
		          parser.section->key);
	}
	if (!ok && !reading->is_located)
		fail_within(reading->error, "%s:%u", parser.file, parser.line);
	reading->is_located = !ok;
	return ok;
}

struct info *info_parse(const char *file, const char *text, info_includer *include,
                        struct error *error)
{
	struct info_reading reading = {include, .error = error};
	struct info *root = new_entry(file, 0, copy_of(""));
	if (parse_file((struct parser){&reading, file, text, .top = root}))
		return root;
	info_free(root);
	return NULL;
}

void info_free(struct info *root)
{
	for (struct info *entry = root, *next; entry; entry = next) {
		next = entry->next;
		info_free(entry->first);
		free(entry->key);
		free(entry->value);
		free(entry->file);
		free(entry);
	}
}

char *info_include_file(const char *name, const char *from, char **path, struct error *error)
{
	const char *slash = strrchr(from, '/');
	bool is_beside = name[0] != '/' && slash && access(name, F_OK) != 0;
	const char *directory = is_beside ? from : strcmp(name, "-") == 0 ? "./" : "";
	int length = (int)(is_beside ? (size_t)(slash + 1 - from) : strlen(directory));
	if (asprintf(path, "%.*s%s", length, directory, name) < 0)
		must_have(NULL);
	return text_file_read(*path, NULL, error);
}
