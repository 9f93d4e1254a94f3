#include "cli/request.h"

struct cli_request request_begin(const struct command_spec *command, const char *op)
{
	return (struct cli_request){command, json_pack("{ss}", "op", op)};
}

union value {
	bool flag;
	const char *text;
	uint32_t small;
	uint64_t large;
	double real;
};

static json_t *to_json(const struct field *field, union value value)
{
	switch (field->kind) {
	case FIELD_FLAG:
		return json_boolean(value.flag);
	case FIELD_TEXT:
		return json_string(value.text);
	case FIELD_CHOICE:
		return json_string(field->choices[value.small]);
	case FIELD_COUNT32:
		return json_integer(value.small);
	case FIELD_REAL:
		return json_real(value.real);
	default:
		return json_integer((json_int_t)LESSER(value.large, (uint64_t)INT64_MAX));
	}
}

void request_add(struct cli_request *request, const char *label, const struct field *field,
                 const char *text)
{
	if (!text)
		return;
	union value value = {.large = 0};
	struct error error;
	if (!field_parse(field, text, &value, &error))
		usage_error(request->command, "%s: %s", label, error.text);
	if (json_object_set_new(request->body, field->key, to_json(field, value)) != 0)
		usage_error(request->command, "%s: not UTF-8; write other bytes as %%XX", label);
}

void request_add_text(struct cli_request *request, const char *key, const char *text,
                      bool (*check)(const char *text, void *member, struct error *error))
{
	request_add(request, key, &(struct field){key, FIELD_TEXT, .parse = check}, text);
}
