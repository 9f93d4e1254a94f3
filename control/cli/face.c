/* brink face */
#include <stdio.h>
#include <string.h>

#include "cli/commands.h"
#include "cli/report.h"
#include "cli/request.h"
#include "config/values.h"

struct face_options {
	const char *name, *persistency, *mtu, *capacity, *peer, *costly, *congestion_marking;
	const char *reliability, *other_addresses;
};

/* clang-format off */
#define SETTING_OPTIONS(settings)                                                            \
	{"name", OPTION_TEXT, &(settings)->name, "NAME", "what routes and reports call it"}, \
	{"persistency", OPTION_TEXT, &(settings)->persistency, "KIND",                       \
	 "on-demand, persistent or permanent, as in NFD"},                                   \
	{"mtu", OPTION_TEXT, &(settings)->mtu, "BYTES", "fragment packets above this size"}, \
	{"capacity", OPTION_TEXT, &(settings)->capacity, "RATE",                             \
	 "of the link, such as 1Gbps"},                                                      \
	{"peer", OPTION_TEXT, &(settings)->peer, "on|off",                                   \
	 "the other end is a Brink whose link headers are believed"},                        \
	{"costly", OPTION_TEXT, &(settings)->costly, "on|off", "never search this peer"},    \
	{"reliability", OPTION_TEXT, &(settings)->reliability, "on|off",                     \
	 "acknowledge frames and resend lost ones; the peer needs it too"},                  \
	{"congestion-marking", OPTION_TEXT, &(settings)->congestion_marking, "on|off",       \
	 "mark packets when the send queue builds"},                                         \
	{"other-addresses", OPTION_TEXT, &(settings)->other_addresses, "LIST|none",          \
	 "addresses or prefixes, with commas, that a UDP peer also sends from"}
/* clang-format on */

static void add_other_addresses(struct cli_request *request, const char *list)
{
	json_t *addresses = json_array();
	struct error error;
	json_object_set_new(request->body, "other_addresses", addresses);
	if (strcmp(list, "none") == 0)
		return;
	do {
		char address[128];
		size_t length = strcspn(list, ",");
		snprintf(address, sizeof(address), "%.*s", (int)length, list);
		if (!check_other_address(address, NULL, &error))
			usage_error(request->command, "--other-addresses: %s", error.text);
		json_array_append_new(addresses, json_string(address));
		list += length;
	} while (*list++ == ',');
}

static void add_settings(struct cli_request *request, const struct face_options *settings)
{
	static const char *const kinds[] = {"on-demand", "persistent", "permanent"};
	request_add_text(request, "name", settings->name, check_label);
	request_add(request, "--persistency",
	            &(struct field){"persistency", FIELD_CHOICE, CHOICES(kinds)},
	            settings->persistency);
	request_add(request, "--mtu",
	            &(struct field){"mtu", FIELD_COUNT32, .min = FACE_MTU_MIN, .max = UINT16_MAX},
	            settings->mtu);
	request_add(request, "--capacity", &(struct field){"capacity_bps", FIELD_BIT_RATE},
	            settings->capacity);
	request_add(request, "--peer", &(struct field){"peer", FIELD_FLAG}, settings->peer);
	request_add(request, "--costly", &(struct field){"costly", FIELD_FLAG}, settings->costly);
	request_add(request, "--reliability", &(struct field){"reliability", FIELD_FLAG},
	            settings->reliability);
	request_add(request, "--congestion-marking",
	            &(struct field){"congestion_marking", FIELD_FLAG},
	            settings->congestion_marking);
	if (settings->other_addresses)
		add_other_addresses(request, settings->other_addresses);
}

static void print_face(const char *verb, const json_t *result)
{
	const char *name = text_at(result, "face.name");
	print_line("%s face %lld%s%s to %s", verb, number_at(result, "face.id"),
	           *name ? " named " : "", name, remote_of(value_at(result, "face")).text);
}

static void print_added(const json_t *result)
{
	print_face(json_is_true(value_at(result, "existed")) ? "Already have" : "Added", result);
}

static void print_changed(const json_t *result)
{
	print_face("Changed", result);
}

static void print_removed(const json_t *result)
{
	print_face("Removed", result);
}

static int face_add(int argc, char **argv)
{
	struct control_call call = {0};
	struct face_options settings = {0};
	const char *port = NULL;
	const struct option_spec options[] = {
		{"port", OPTION_TEXT, &port, "PORT", "send through this port, not the kernel"},
		SETTING_OPTIONS(&settings),
		CALL_OPTIONS(&call),
		{0},
	};
	const struct command_spec command = {
		"brink face add [REMOTE] [OPTIONS]",
		"Adds a face to an address such as udp://HOST, tcp://HOST or ether://MAC.\n"
		"With --port and no REMOTE, it is that port's multicast or memif face.",
		"brink face add udp://192.0.2.1:6363 --name origin",
		options,
		0,
		1};
	const char *remote = options_parse(&command, argc, argv) ? argv[0] : NULL;
	if (!remote && !port)
		usage_error(&command, "give a remote address, --port, or both");

	struct cli_request request = request_begin(&command, "face add");
	request_add_text(&request, "remote", remote, check_remote);
	request_add_text(&request, "port", port, NULL);
	add_settings(&request, &settings);
	return call_control(&call, request.body, print_added);
}

static int face_set(int argc, char **argv)
{
	struct control_call call = {0};
	struct face_options settings = {0};
	const struct option_spec options[] = {SETTING_OPTIONS(&settings), CALL_OPTIONS(&call), {0}};
	const struct command_spec command = {
		"brink face set FACE [OPTIONS]",
		"Changes a face. FACE is its name, its id or its remote address.",
		"brink face set origin --mtu 1400",
		options,
		1,
		1};
	options_parse(&command, argc, argv);

	struct cli_request request = request_begin(&command, "face set");
	add_settings(&request, &settings);
	if (json_object_size(request.body) == 1)
		usage_error(&command, "give at least one setting to change");
	request_add_text(&request, "face", argv[0], NULL);
	return call_control(&call, request.body, print_changed);
}

static int face_remove(int argc, char **argv)
{
	struct control_call call = {0};
	const struct option_spec options[] = {CALL_OPTIONS(&call), {0}};
	const struct command_spec command = {
		"brink face remove FACE [OPTIONS]",
		"Removes a face and its routes. FACE is its name, its id or its remote address.",
		"brink face remove origin",
		options,
		1,
		1};
	options_parse(&command, argc, argv);

	struct cli_request request = request_begin(&command, "face remove");
	request_add_text(&request, "face", argv[0], NULL);
	return call_control(&call, request.body, print_removed);
}

int command_face(int argc, char **argv)
{
	static const struct subcommand table[] = {
		{"add", "add a face", face_add},
		{"set", "change a face", face_set},
		{"remove", "remove a face and its routes", face_remove},
		{"list", "the same as `brink show faces`", show_faces},
		{0},
	};
	return subcommand_run("brink face", "brink face add udp://192.0.2.1:6363 --name origin",
	                      table, argc, argv);
}
