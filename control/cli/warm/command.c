/* brink cache warm */
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <strings.h>

#include "cli/application/forwarder.h"
#include "cli/client.h"
#include "cli/commands.h"
#include "cli/report.h"
#include "cli/warm/fetch.h"
#include "client/registration.h"
#include "common/blanks.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/text_file.h"
#include "common/units.h"
#include "ndn/uri.h"
#include "support/memory.h"
#include "support/nfd_types.h"

struct object_list {
	struct object *items;
	size_t count;
	json_t *uris; /* as keys */
};

/* Returns NULL, or what is wrong with the URI. A repeated one is left out. */
static const char *add_object(struct object_list *list, const char *uri)
{
	if (json_object_get(list->uris, uri))
		return NULL;
	json_object_set_new_nocheck(list->uris, uri, json_true());
	if ((list->count & (list->count - 1)) == 0)
		list->items = must_have(
			reallocarray(list->items, 2 * list->count + 1, sizeof(*list->items)));
	return object_init(&list->items[list->count++], uri);
}

/* A name cannot hold a blank, so one shows a second column or a comment that would join it. */
static const char *add_line(struct object_list *list, const char *line)
{
	if (line[0] != '/' && strncasecmp(line, "ndn:", 4) != 0)
		return "a name starts with /, and a comment with #";
	if (strpbrk(line, " \t") || has_odd_space(line))
		return "write one name a line, with %20 for a space";
	return add_object(list, line);
}

static bool add_file(struct object_list *list, const char *path, struct error *error)
{
	char *text = text_file_read(path, NULL, error);
	bool is_good = text != NULL;
	unsigned number = 0;

	for (char *rest = text; is_good && rest;) {
		char *line = strsep(&rest, "\n");

		trim_blanks(line);

		const char *fault = *line && *line != '#' ? add_line(list, line) : NULL;

		number++;
		if (fault)
			is_good = fail(error, "%s:%u: '%.100s' is not a name: %s", path, number,
			               line, fault);
	}
	free(text);
	return is_good;
}

static void print_progress(const struct warm_progress *progress)
{
	fprintf(stderr, "%zu of %zu objects, %" PRIu64 " packets, %s, %s\n", progress->objects_done,
	        progress->objects, progress->packets, format_size(progress->bytes).text,
	        format_bit_rate((uint64_t)(8.0 * SECOND * (double)progress->bytes /
	                                   (double)progress->elapsed))
	                .text);
}

static json_t *describe_failure(const struct object *object)
{
	if (object->failed_at == 0)
		return json_string(object->failure);
	return json_sprintf("%s, at segment %" PRIu64 "%s", object->failure, object->failed_at,
	                    object->end == UINT64_MAX ? "; no segment had a FinalBlockId" : "");
}

static json_t *describe_object(const struct object *object)
{
	char uri[NAME_URI_MAX];
	json_t *item =
		json_pack("{ss sI sI sI}", "name",
	                  name_to_uri(discovery_name(&object->discovery), uri, sizeof(uri)),
	                  "packets", (json_int_t)object->packets, "bytes",
	                  (json_int_t)object->bytes, "packets_not_kept", (json_int_t)object->lost);

	if (!object_is_whole(object))
		json_object_set_new(item, "error", describe_failure(object));
	return item;
}

static json_t *describe(const struct object_list *list, const struct warm_progress *progress)
{
	json_t *incomplete = json_array();
	uint64_t lost = 0;

	for (const struct object *object = list->items; object < list->items + list->count;
	     object++) {
		lost += object->lost;
		if (object->lost > 0 || !object_is_whole(object))
			json_array_append_new(incomplete, describe_object(object));
	}
	return json_pack("{sI sI sI sI sI sI so}", "objects", (json_int_t)list->count, "cached",
	                 (json_int_t)(list->count - json_array_size(incomplete)), "packets",
	                 (json_int_t)progress->packets, "bytes", (json_int_t)progress->bytes,
	                 "packets_not_kept", (json_int_t)lost, "elapsed_ns",
	                 (json_int_t)progress->elapsed, "incomplete", incomplete);
}

static void print_result(const json_t *result)
{
	static const struct report_item columns[] = {{"NAME", "name"},
	                                             {"FETCHED", "packets", AS_NUMBER},
	                                             {"NOT KEPT", "packets_not_kept", AS_NUMBER},
	                                             {"ERROR", "error"},
	                                             {0}};

	print_line("The cache holds %lld of %lld objects whole. Fetched %lld packets, %s, in %s.",
	           number_at(result, "cached"), number_at(result, "objects"),
	           number_at(result, "packets"),
	           format_size((uint64_t)number_at(result, "bytes")).text,
	           format_duration((uint64_t)number_at(result, "elapsed_ns")).text);
	if (json_array_size(value_at(result, "incomplete")) > 0)
		print_table(value_at(result, "incomplete"), columns, "");
	if (number_at(result, "packets_not_kept") > 0)
		puts("To keep more, raise cache.size, or warm under "
		     "`brink policy set admission=always`.");
}

static bool enable_local_fields(struct connection *connection, struct error *error)
{
	uint8_t field_bytes[16], wire[256];
	struct tlv_writer fields = tlv_writer_on(field_bytes, sizeof(field_bytes));
	struct tlv_writer command = tlv_writer_on(wire, sizeof(wire));

	tlv_put_number(&fields, NFD_FLAGS, NFD_LOCAL_FIELDS);
	tlv_put_number(&fields, NFD_MASK, NFD_LOCAL_FIELDS);
	management_command_encode(&command, "/localhost/nfd/faces/update", tlv_written(&fields),
	                          clock_unix());
	return connection_command(connection, tlv_written(&command), error);
}

static bool connect_to_cache(const struct control_call *call, struct connection *connection,
                             uint64_t *capacity, struct error *error)
{
	struct endpoint endpoint;

	if (!forwarder_of_cache(call, &endpoint, error))
		return false;

	json_t *cache = call_ask(call, json_pack("{ss}", "op", "show cache"), error);
	bool is_open = cache && connection_open(connection, &endpoint, error) &&
	               enable_local_fields(connection, error);

	*capacity = (uint64_t)number_at(cache, "capacity_bytes");
	json_decref(cache);
	return is_open;
}

/* NULL on failure. */
static json_t *warm(const struct control_call *call, struct warm_spec *spec,
                    struct object_list *list, struct error *error)
{
	struct connection connection = {0};
	struct warm_progress progress;
	bool has_run = connect_to_cache(call, &connection, &spec->capacity, error) &&
	               warm_objects(&connection, spec, list->items, list->count, &progress, error);

	connection_close(&connection);
	return has_run ? describe(list, &progress) : NULL;
}

static void check_options(const struct command_spec *command, const struct warm_spec *spec)
{
	if (spec->window < 1 || spec->window > WARM_WINDOW_MAX)
		usage_error(command, "--window must be from 1 to %d", WARM_WINDOW_MAX);
	if (spec->timeout < MILLISECOND || spec->timeout > 3600 * SECOND)
		usage_error(command, "--timeout must be from 1ms to 1h");
}

static int report(const struct control_call *call, json_t *result, const struct error *error)
{
	if (!result) {
		log_error("%s", error->text);
		return EXIT_FAILURE;
	}
	bool is_warm = json_array_size(value_at(result, "incomplete")) == 0;

	(call->json ? print_json : print_result)(result);
	json_decref(result);
	return is_warm ? EXIT_SUCCESS : EXIT_FAILURE;
}

int cache_warm(int argc, char **argv)
{
	struct control_call call = {0};
	struct warm_spec spec = {.window = 16, .timeout = 2 * SECOND, .retries = 2};
	const char *file = NULL;
	bool quiet = false;
	const struct option_spec options[] = {
		{"file", OPTION_TEXT, &file, "FILE", "names, one a line; - is standard input", 'f'},
		{"rate", OPTION_BIT_RATE, &spec.rate, "RATE", "of Data, such as 50Mbps (no limit)"},
		{"window", OPTION_COUNT, &spec.window, "N", "Interests in flight (16)"},
		{"timeout", OPTION_DURATION, &spec.timeout, "TIME", "for each Interest (2s)"},
		{"retries", OPTION_COUNT, &spec.retries, "N", "after a timeout (2)"},
		{"quiet", OPTION_FLAG, &quiet, NULL, "print no progress", 'q'},
		CALL_OPTIONS(&call),
		{0},
	};
	const struct command_spec command = {
		"brink cache warm [NAME...] [OPTIONS]",
		"Fetches whole objects ahead of demand: the latest version, unless the name has "
		"one,\n"
		"and every segment, unless it names one. Fails unless the cache keeps them all.",
		"brink cache warm /video/intro --rate 50Mbps\nbrink cache warm --file names.txt",
		options,
		0,
		INT_MAX};
	int count = options_parse(&command, argc, argv);

	check_options(&command, &spec);
	if (count == 0 && !file)
		usage_error(&command, "give a NAME, or --file");
	spec.on_progress = quiet ? NULL : print_progress;

	struct object_list list = {.uris = must_have(json_object())};
	for (int i = 0; i < count; i++) {
		const char *fault = add_line(&list, argv[i]);

		if (fault)
			usage_error(&command,
			            "'%.100s' is not a name (a list goes after --file): %s",
			            argv[i], fault);
	}

	struct error error;
	bool has_names = !file || add_file(&list, file, &error);
	if (has_names && list.count == 0)
		log_warning("%s lists no name", file);
	int status = report(&call, has_names ? warm(&call, &spec, &list, &error) : NULL, &error);

	for (size_t i = 0; i < list.count; i++)
		discovery_destroy(&list.items[i].discovery);
	free(list.items);
	json_decref(list.uris);
	return status;
}
