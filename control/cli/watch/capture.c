/* brink capture */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/commands.h"
#include "cli/report.h"
#include "cli/watch/pcapng.h"
#include "cli/watch/watch.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"

#define DEFAULT_MAX_SIZE GIB
#define LEAST_MAX_SIZE (16 * KIB)

/* Each face is an interface of the file, until there are this many; later faces share one. */
enum { INTERFACES_MAX = 4096 };

/* Whatever the face's transport, a frame gets this header, by which dissectors know NDN. */
static const uint8_t ethernet_header[] = {[12] = 0x86, 0x24};

struct capture {
	struct pcapng out;
	uint64_t max_size; /* 0 for none */
	bool is_full;
	json_t *interfaces; /* their numbers, by name */
};

static uint32_t interface_of(struct capture *capture, const struct watched_packet *packet)
{
	const char *description = packet->remote;
	char name[96];

	snprintf(name, sizeof(name), "%" PRIu32 "%s%s", packet->record.face,
	         *packet->face_name ? " " : "", packet->face_name);
	if (!json_object_get(capture->interfaces, name) &&
	    capture->out.interfaces >= INTERFACES_MAX) {
		snprintf(name, sizeof(name), "other faces");
		description = "";
	}
	if (!json_object_get(capture->interfaces, name))
		json_object_set_new(
			capture->interfaces, name,
			json_integer(pcapng_add_interface(&capture->out, name, description)));
	return (uint32_t)json_integer_value(json_object_get(capture->interfaces, name));
}

static bool write_packet(void *context, const struct watched_packet *packet)
{
	struct capture *capture = context;
	const struct trace_record *record = &packet->record;
	const struct trace_outcome_text *trace_outcome = &trace_outcomes[record->outcome];
	uint8_t frame[sizeof(ethernet_header) + LP_OVERHEAD_MAX + LP_FRAME_MAX];
	size_t length = sizeof(ethernet_header);
	char comment[512];

	memcpy(frame, ethernet_header, length);
	length += lp_put_frame(frame + length, &record->headers, packet->bytes);
	/* Room is kept for this packet's block, its interface's and the last one. */
	capture->is_full =
		capture->max_size &&
		capture->out.bytes + length + (size_t)3 * PCAPNG_OVERHEAD_MAX > capture->max_size;
	if (capture->is_full)
		return false;
	snprintf(comment, sizeof(comment), "%s%s %s %.400s", trace_outcome->is_drop ? "DROP " : "",
	         trace_outcome->name, packet->kind, packet->name ? packet->name : "-");

	const struct pcapng_packet block = {
		.interface = interface_of(capture, packet),
		.time = record->time,
		.frame = {frame, length},
		.cut = record->length - record->kept,
		.is_outbound = trace_outcome_is_outbound(record->outcome),
		.lost_before = record->lost,
		.comment = comment,
	};

	pcapng_add_packet(&capture->out, &block);
	return true;
}

/* Packets may be private, so a new file is its owner's alone. */
static FILE *create_file(const char *path)
{
	int descriptor = strcmp(path, "-") == 0
	                         ? dup(STDOUT_FILENO)
	                         : open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);

	return descriptor < 0 ? NULL : fdopen(descriptor, "w");
}

static void report(const struct watch_options *watch, const struct capture *capture)
{
	if (capture->is_full)
		log_warning("stopped at the limit of %s; raise --max-size for more",
		            format_size(capture->max_size).text);
	if (watch->call.json) {
		json_t *result =
			json_pack("{sI sI sI}", "packets", (json_int_t)watch->seen, "lost",
		                  (json_int_t)watch->lost, "bytes", (json_int_t)capture->out.bytes);

		print_json(result);
		json_decref(result);
		return;
	}
	log_info("%" PRIu64 " captured (%s), %" PRIu64 " lost%s", watch->seen,
	         format_size(capture->out.bytes).text, watch->lost,
	         watch->lost ? " since packets came faster than they could be written; narrow the "
	                       "capture with --face or --prefix"
	                     : "");
}

static bool capture_to(const char *path, struct watch_options *watch, struct capture *capture)
{
	FILE *file = capture->out.file = create_file(path);

	if (!file) {
		log_error("cannot write %s: %s", path, strerror(errno));
		return false;
	}
	log_info("capturing; Ctrl-C stops");
	pcapng_begin(&capture->out, "brink " BRINK_VERSION);
	capture->interfaces = json_object();
	bool is_whole = watch_run(watch, write_packet, capture, file);

	json_decref(capture->interfaces);
	pcapng_end(&capture->out, clock_unix(), watch->lost);
	bool has_failed = ferror(file);

	if (fclose(file) != 0 || has_failed) {
		log_error("cannot write all of %s: %s", path, strerror(errno));
		return false;
	}
	report(watch, capture);
	return is_whole;
}

int command_capture(int argc, char **argv)
{
	struct watch_options watch = {0};
	struct capture capture = {.max_size = DEFAULT_MAX_SIZE};
	const struct option_spec options[] = {
		{"count", OPTION_COUNT, &watch.count, "N", "stop after this many packets", 'n'},
		{"max-size", OPTION_SIZE, &capture.max_size, "SIZE",
	         "stop before the file passes this size (1GiB); 0 for no limit"},
		WATCH_OPTIONS(&watch),
		{0},
	};
	const struct command_spec command = {
		"brink capture FILE [OPTIONS]",
		"Writes the packets of a running cache to FILE as pcapng; - is standard output.",
		"brink capture video.pcapng --prefix /video --duration 10s",
		options,
		1,
		1};

	options_parse(&command, argc, argv);
	if (capture.max_size && capture.max_size < LEAST_MAX_SIZE)
		usage_error(&command, "--max-size must be at least 16KiB, to hold any one packet");
	if (strcmp(argv[0], "-") == 0 && watch.call.json)
		usage_error(&command,
		            "--json needs standard output, so name a file for the packets");
	if (strcmp(argv[0], "-") == 0 && isatty(STDOUT_FILENO))
		usage_error(&command,
		            "pcapng is not for a terminal; name a file, or use brink trace");
	if (!watch_start(&watch, &command))
		return EXIT_FAILURE;
	bool succeeded = capture_to(argv[0], &watch, &capture);

	watch_close(&watch);
	return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}
