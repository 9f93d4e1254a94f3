#include "ndn/uri.h"

#include <inttypes.h>
#include <stdio.h>

#include "common/blanks.h"

static const struct alias {
	const char *text;
	uint32_t type;
} aliases[] = {
	{"seg", TLV_SEGMENT},
	{"off", TLV_BYTE_OFFSET},
	{"v", TLV_VERSION},
	{"t", TLV_TIMESTAMP},
	{"seq", TLV_SEQUENCE_NUMBER},
	{"sha256digest", TLV_IMPLICIT_DIGEST},
	{"params-sha256", TLV_PARAMETERS_DIGEST},
};

static bool is_digest(uint32_t type)
{
	return type == TLV_IMPLICIT_DIGEST || type == TLV_PARAMETERS_DIGEST;
}

static bool only_dots(struct span text)
{
	for (size_t i = 0; i < text.length; i++)
		if (text.bytes[i] != '.')
			return false;
	return true;
}

static int hex_digit(uint8_t letter)
{
	if (letter >= '0' && letter <= '9')
		return letter - '0';
	letter |= 0x20;
	return letter >= 'a' && letter <= 'f' ? letter - 'a' + 10 : -1;
}

static bool hex_byte(const uint8_t *text, uint8_t *byte)
{
	int high = hex_digit(text[0]);
	int low = hex_digit(text[1]);

	if (high < 0 || low < 0)
		return false;
	*byte = (uint8_t)(high << 4 | low);
	return true;
}

static bool decimal(struct span text, uint64_t *number)
{
	*number = 0;
	for (size_t i = 0; i < text.length; i++) {
		unsigned digit = (unsigned)text.bytes[i] - '0';
		if (digit > 9 || __builtin_mul_overflow(*number, 10, number) ||
		    __builtin_add_overflow(*number, digit, number))
			return false;
	}
	return text.length > 0;
}

static const char *put_escaped(struct tlv_writer *writer, uint32_t type, struct span text)
{
	if (only_dots(text)) {
		if (text.length < 3)
			return "a component of dots alone needs three more; '...' is the empty one";
		text.length -= 3;
	}
	size_t component = tlv_open(writer, type);
	for (size_t i = 0; i < text.length; i++) {
		uint8_t byte = text.bytes[i];
		if (byte == '%') {
			if (i + 2 >= text.length || !hex_byte(text.bytes + i + 1, &byte))
				return "'%' needs two hexadecimal digits; write a percent sign as "
				       "%25";
			i += 2;
		}
		tlv_put_raw(writer, &byte, 1);
	}
	if (is_digest(type) && !writer->overflow && writer->length - component != DIGEST_SIZE)
		return "a digest component has 32 bytes";
	tlv_close(writer, component);
	return NULL;
}

static const char *put_aliased(struct tlv_writer *writer, uint32_t type, struct span text)
{
	if (!is_digest(type)) {
		uint64_t number;
		if (!decimal(text, &number))
			return "seg=, off=, v=, t= and seq= take a whole number";
		tlv_put_number(writer, type, number);
		return NULL;
	}
	uint8_t digest[DIGEST_SIZE];
	for (size_t i = 0; i < DIGEST_SIZE; i++)
		if (text.length != 2 * sizeof(digest) || !hex_byte(text.bytes + 2 * i, &digest[i]))
			return "a digest is 64 hexadecimal digits";
	tlv_put(writer, type, digest, sizeof(digest));
	return NULL;
}

/*
 * A component may hold any byte, so a pattern, a list or a stray blank would make a valid name that
 * matches nothing. Whoever means such a byte can escape it. `text` is not empty.
 */
static const char *likely_slip(struct span text)
{
	uint8_t first = text.bytes[0], last = text.bytes[text.length - 1];

	if (memchr(text.bytes, '*', text.length))
		return "'*' is no wildcard, and a prefix already covers every name under it; "
		       "remove it, or write a real one as %2A";
	if (last == ',' || last == ';' || last == '|' ||
	    (last == ' ' && text.bytes[text.length] == '/'))
		return "it looks like a list; give one name at a time, or write a real comma as "
		       "%2C, semicolon as %3B, bar as %7C and space as %20";
	if (memmem(text.bytes, text.length, "${", 2) ||
	    (first == '{' && last == '}' && !memchr(text.bytes, ':', text.length) &&
	     (memchr(text.bytes, ',', text.length) || text.bytes[1] == '{')))
		return "variables and {a,b} are not expanded; write each name in full, or a real "
		       "brace as %7B";
	if (first <= ' ' || last <= ' ')
		return "a component starts or ends with a blank; remove it, or write a real space "
		       "as %20";
	return NULL;
}

static const char *put_component(struct tlv_writer *writer, struct span text)
{
	const char *slip = likely_slip(text);
	if (slip)
		return slip;

	const uint8_t *equals = memchr(text.bytes, '=', text.length);
	if (!equals)
		return put_escaped(writer, TLV_GENERIC_COMPONENT, text);

	struct span key = {text.bytes, (size_t)(equals - text.bytes)};
	struct span value = {equals + 1, text.length - key.length - 1};
	for (size_t i = 0; i < COUNT_OF(aliases); i++) {
		struct span alias = {(const uint8_t *)aliases[i].text, strlen(aliases[i].text)};
		if (span_equal(key, alias))
			return put_aliased(writer, aliases[i].type, value);
	}
	uint64_t type;
	if (!decimal(key, &type) || type == 0 || type > UINT16_MAX)
		return "the text before '=' is not a component type; write an equals sign as %3D";
	return put_escaped(writer, (uint32_t)type, value);
}

const char *name_from_uri(struct tlv_writer *writer, const char *uri)
{
	if (strncmp(uri, "ndn:", 4) == 0)
		uri += 4;
	if (*uri != '/')
		return "a name starts with '/'";
	if (has_odd_space(uri))
		return "it has a no-break or invisible space; remove that, or write its bytes as "
		       "%XX";
	while (*uri != '\0') {
		size_t length = strcspn(++uri, "/");
		const char *problem =
			length ? put_component(writer, (struct span){(const uint8_t *)uri, length})
			       : NULL;
		if (problem)
			return problem;
		uri += length;
	}
	return writer->overflow ? "the name is too long" : NULL;
}

/* Text goes through a writer too: it stops at the first piece that does not fit. */
static void put_text(struct tlv_writer *out, const char *text)
{
	tlv_put_raw(out, text, strlen(text));
}

static void put_decimal(struct tlv_writer *out, uint64_t number)
{
	char digits[24];

	snprintf(digits, sizeof(digits), "%" PRIu64, number);
	put_text(out, digits);
}

static bool is_unreserved(uint8_t byte)
{
	return (byte >= '0' && byte <= '9') || ((byte | 0x20) >= 'a' && (byte | 0x20) <= 'z') ||
	       byte == '-' || byte == '.' || byte == '_' || byte == '~';
}

/* An alias is used only where reading it back gives the same bytes. */
static bool write_aliased(struct tlv_writer *out, const struct alias *alias, struct span value)
{
	uint8_t shortest[sizeof(uint64_t)];
	struct tlv_writer again = tlv_writer_on(shortest, sizeof(shortest));
	uint64_t number = 0;

	if (tlv_number(value, &number))
		tlv_put_bare_number(&again, number);
	if (value.length == 0 ||
	    value.length != (is_digest(alias->type) ? DIGEST_SIZE : again.length))
		return false;

	put_text(out, alias->text);
	put_text(out, "=");
	if (!is_digest(alias->type)) {
		put_decimal(out, number);
		return true;
	}
	for (size_t i = 0; i < value.length; i++) {
		char digits[3];
		snprintf(digits, sizeof(digits), "%02x", value.bytes[i]);
		put_text(out, digits);
	}
	return true;
}

static void write_component(struct tlv_writer *out, struct tlv component)
{
	for (size_t i = 0; i < COUNT_OF(aliases); i++)
		if (aliases[i].type == component.type &&
		    write_aliased(out, &aliases[i], component.value))
			return;

	if (component.type != TLV_GENERIC_COMPONENT) {
		put_decimal(out, component.type);
		put_text(out, "=");
	}
	for (size_t i = 0; i < component.value.length; i++) {
		uint8_t byte = component.value.bytes[i];
		char piece[4] = {(char)byte};
		if (!is_unreserved(byte))
			snprintf(piece, sizeof(piece), "%%%02X", byte);
		put_text(out, piece);
	}
	if (only_dots(component.value))
		put_text(out, "...");
}

const char *name_to_uri(struct span name, char *text, size_t capacity)
{
	struct tlv_writer out = tlv_writer_on(text, capacity - 1);
	struct tlv component;

	while (tlv_next(&name, &component)) {
		put_text(&out, "/");
		write_component(&out, component);
	}
	if (out.length == 0)
		put_text(&out, "/");
	text[out.length] = '\0';
	return text;
}
