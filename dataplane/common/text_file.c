#include "common/text_file.h"

#include <errno.h>
#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define FILE_SIZE_MAX (4 * GIB)

struct text {
	char *bytes; /* with room for a NUL after them */
	size_t length;
};

static bool read_all(FILE *file, struct text *text, struct error *error)
{
	for (size_t capacity = 64 * KIB; capacity <= FILE_SIZE_MAX; capacity *= 2) {
		char *grown = realloc(text->bytes, capacity + 1);
		if (!grown)
			return fail(error, "it does not fit in memory");
		text->bytes = grown;
		text->length += fread(grown + text->length, 1, capacity - text->length, file);
		if (ferror(file))
			return fail(error, "%s", strerror(errno));
		if (text->length < capacity)
			return true;
		if (memmem(grown, text->length, "\0\0\0\0\0\0\0\0", 8))
			return fail(error, ZEROES_ADVICE);
	}
	return fail(error, "it is larger than 4 GiB; split it");
}

static bool starts_with(const struct text *text, const char *mark, size_t length)
{
	return text->length >= length && memcmp(text->bytes, mark, length) == 0;
}

/* By its mark, or by the zero bytes that ASCII has in UTF-16. NULL for one-byte encodings. */
static const char *wide_encoding(const struct text *text)
{
	if (starts_with(text, "\xff\xfe\0\0", 4))
		return "UTF-32LE";
	if (starts_with(text, "\0\0\xfe\xff", 4))
		return "UTF-32BE";
	if (starts_with(text, "\xff\xfe", 2))
		return "UTF-16LE";
	if (starts_with(text, "\xfe\xff", 2))
		return "UTF-16BE";
	if (text->length < 2 || text->length % 2 || !text->bytes[0] == !text->bytes[1])
		return NULL;
	return text->bytes[0] ? "UTF-16LE" : "UTF-16BE";
}

/* Leaves the text as it was when it is not valid in that encoding. */
static bool convert(struct text *text, const char *encoding)
{
	iconv_t converter = iconv_open("UTF-8", encoding);
	if ((intptr_t)converter == -1)
		return false;
	size_t room = text->length * 3, left = text->length;
	char *converted = malloc(room + 1), *in = text->bytes, *out = converted;
	bool valid = converted && iconv(converter, &in, &left, &out, &room) != (size_t)-1;
	iconv_close(converter);
	if (!valid) {
		free(converted);
		return false;
	}
	free(text->bytes);
	*text = (struct text){converted, (size_t)(out - converted)};
	return true;
}

static bool is_ascii(const struct text *text)
{
	unsigned char seen = 0;
	for (size_t i = 0; i < text->length; i++)
		seen |= (unsigned char)text->bytes[i];
	return seen < 0x80;
}

static bool decode(struct text *text, struct error *error)
{
	const char *wide = wide_encoding(text);
	/* What is not UTF-8 is most often a spreadsheet's export on Windows. */
	bool decoded = wide ? convert(text, wide)
	                    : is_ascii(text) || convert(text, "UTF-8") || convert(text, "CP1252");
	if (wide && !decoded)
		return fail(error, "it starts as %s, but is damaged or cut short; save it as UTF-8",
		            wide);
	if (memchr(text->bytes, '\0', text->length))
		return fail(error, ZEROES_ADVICE);
	return decoded || fail(error, "it is not a text file; save it as UTF-8");
}

static void normalize(struct text *text)
{
	size_t kept = 0;
	text->bytes[text->length] = '\0';
	for (size_t i = starts_with(text, "\xef\xbb\xbf", 3) ? 3 : 0; i < text->length; i++) {
		if (text->bytes[i] != '\r')
			text->bytes[kept++] = text->bytes[i];
		else if (text->bytes[i + 1] != '\n')
			text->bytes[kept++] = '\n';
	}
	text->bytes[kept] = '\0';
	text->length = kept;
}

char *text_stream_read(FILE *stream, size_t *length, struct error *error)
{
	struct text text = {0};
	if (!read_all(stream, &text, error) || !text.bytes || !decode(&text, error)) {
		free(text.bytes);
		return NULL;
	}
	normalize(&text);
	if (length)
		*length = text.length;
	return text.bytes;
}

char *text_file_read(const char *path, size_t *length, struct error *error)
{
	bool is_standard_input = strcmp(path, "-") == 0;
	FILE *file = is_standard_input ? stdin : fopen(path, "rbe");
	if (!file) {
		fail(error, "cannot read %s: %s", path, strerror(errno));
		return NULL;
	}
	char *text = text_stream_read(file, length, error);
	if (!is_standard_input)
		fclose(file);
	if (!text)
		fail_within(error, "cannot read %s", path);
	return text;
}
