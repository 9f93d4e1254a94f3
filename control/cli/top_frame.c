#include "cli/top_frame.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "cli/report.h"
#include "common/units.h"

/* A face's figures take a fixed width, and its label gets the rest. */
#define FIGURES " %6s %7s %6s %7s %7s %4s %5s %4s"
enum { FIGURES_WIDTH = 54 };

enum { TEXT_MAX = 512, HEADING_WIDTH = 10, BUSY_SHARE_WIDTH = 5 };
/* The face table's title and headings, the count of faces left out, and the cursor. */
enum { LINES_AROUND_FACES = 4 };

struct printable {
	char text[TEXT_MAX];
};

/* Escaped as in every report, so that a character is a column. */
static struct printable printable(const char *text)
{
	struct printable result = {0};
	size_t length = 0;

	for (const unsigned char *at = (const unsigned char *)text; *at && length + 5 <= TEXT_MAX;
	     at++)
		length += (size_t)snprintf(result.text + length, 5,
		                           *at >= ' ' && *at <= '~' ? "%c" : "\\x%02x", *at);
	return result;
}

void print_cut(size_t columns, const char *format, ...)
{
	char text[TEXT_MAX];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);

	struct printable line = printable(text);

	if (strlen(line.text) > columns)
		printf("%.*s...\n", (int)columns - 3, line.text);
	else
		puts(line.text);
}

/* At most four characters, such as 999, 1.2k or 34M. */
static struct quantity brief(const json_t *object, const char *path)
{
	static const char *const suffixes[] = {"", "k", "M", "G", "T", "P", "E"};
	struct quantity result = {0};
	double value = (double)number_at(object, path);
	size_t unit = 0;

	for (; value >= 999.5; unit++)
		value /= 1000;
	snprintf(result.text, sizeof(result.text), "%.*f%s", unit > 0 && value < 9.95, value,
	         suffixes[unit]);
	return result;
}

static struct quantity percent(const json_t *object, const char *path, int decimals)
{
	struct quantity result = {"-"};

	if (value_at(object, path))
		snprintf(result.text, sizeof(result.text), "%.*f%%", decimals,
		         100 * json_number_value(value_at(object, path)));
	return result;
}

/* These return the number of lines that they printed. */
static size_t print_totals(const json_t *rates, size_t columns)
{
	print_cut(columns, "Up %s, holding %s of %s in %lld entries",
	          format_duration((uint64_t)number_at(rates, "uptime_ns")).text,
	          format_size((uint64_t)number_at(rates, "bytes")).text,
	          format_size((uint64_t)number_at(rates, "capacity_bytes")).text,
	          number_at(rates, "entries"));
	print_cut(columns, "Interests  %lld/s, %lld pending", number_at(rates, "interest_rate"),
	          number_at(rates, "pit_entries"));
	if (value_at(rates, "hit_ratio"))
		print_cut(columns, "Hits       %s, serving %s and saving the mean Interest %s",
		          percent(rates, "hit_ratio", 1).text,
		          format_bit_rate((uint64_t)number_at(rates, "hit_bps")).text,
		          format_duration((uint64_t)number_at(rates, "delay_saved_ns")).text);
	else
		puts("Hits       -");
	if (value_at(rates, "traffic_saved"))
		print_cut(columns, "Upstream   %s of traffic saved, fetching %s to deliver %s",
		          percent(rates, "traffic_saved", 1).text,
		          format_bit_rate((uint64_t)number_at(rates, "fetched_bps")).text,
		          format_bit_rate((uint64_t)number_at(rates, "delivered_bps")).text);
	else
		puts("Upstream   -");
	print_cut(columns, "Prefetch   %lld/s fetched, %lld/s used",
	          number_at(rates, "prefetched_rate"), number_at(rates, "prefetch_used_rate"));
	return 5;
}

static size_t print_workers(const json_t *workers, size_t columns)
{
	size_t per_line = (columns - HEADING_WIDTH) / BUSY_SHARE_WIDTH;
	size_t lines = 1;

	printf("%-*s", HEADING_WIDTH, "Busy");
	for (size_t i = 0; i < json_array_size(workers); i++) {
		if (i > 0 && i % per_line == 0) {
			printf("\n%*s", HEADING_WIDTH, "");
			lines++;
		}
		printf(" %s", percent(json_array_get(workers, i), "busy", 0).text);
	}
	fputs("\n\n", stdout);
	return lines + 1;
}

static size_t print_drops(const json_t *drops, size_t columns)
{
	if (json_array_size(drops) == 0)
		puts("No drops.");
	for (size_t i = 0; i < json_array_size(drops); i++) {
		const json_t *drop = json_array_get(drops, i);

		print_cut(columns, "%-*s %lld %s: %s", HEADING_WIDTH, i == 0 ? "Dropped" : "",
		          number_at(drop, "count"), text_at(drop, "reason"),
		          text_at(drop, "meaning"));
	}
	putchar('\n');
	return GREATER(json_array_size(drops), 1) + 1;
}

/* The name, with the other end if there is room. A long label keeps its two ends. */
static struct printable label_of(const json_t *face, size_t width)
{
	struct remote_text remote = remote_of(face);
	const char *name = text_at(face, "name");
	char both[TEXT_MAX];

	snprintf(both, sizeof(both), "%.100s%s%.400s", name, *name ? " " : "", remote.text);

	struct printable label = printable(both);

	if (*name && strlen(label.text) > width)
		label = printable(name);

	size_t length = strlen(label.text);

	if (length > width) {
		size_t head = (width - 2) / 3, tail = width - 2 - head;

		memset(label.text + head, '.', 2);
		memmove(label.text + head + 2, label.text + length - tail, tail + 1);
	}
	return label;
}

static void print_face(const json_t *face, int id_width, int label_width)
{
	const char *trouble = face_trouble(face);
	bool is_timed = !trouble && number_at(face, "rtt_ns") > 0;
	struct quantity rtt = format_duration((uint64_t)number_at(face, "rtt_ns"));
	const char *rtt_or_trouble = is_timed ? rtt.text : trouble;

	printf("%*lld %-*s" FIGURES "\n", id_width, number_at(face, "id"), label_width,
	       label_of(face, (size_t)label_width).text, brief(face, "in_interest_rate").text,
	       brief(face, "out_interest_rate").text, brief(face, "in_bps").text,
	       brief(face, "out_bps").text, rtt_or_trouble ? rtt_or_trouble : "-",
	       is_timed ? percent(face, "congestion", 0).text : "-",
	       brief(face, "in_nack_rate").text, brief(face, "timeout_rate").text);
}

/* Faces in trouble come first, since they are quiet and would be the first to be left out. */
static void print_faces(const json_t *faces, size_t columns, size_t room)
{
	size_t count = json_array_size(faces), shown = 0;
	int id_width = 2, longest_label = 4;

	if (count == 0) {
		puts("No faces.");
		return;
	}
	for (size_t i = 0; i < count; i++) {
		const json_t *face = json_array_get(faces, i);
		int digits = snprintf(NULL, 0, "%lld", number_at(face, "id"));
		int length = (int)strlen(label_of(face, TEXT_MAX).text);

		id_width = GREATER(id_width, digits);
		longest_label = GREATER(longest_label, length);
	}
	int label_width = LESSER((int)columns - id_width - 1 - FIGURES_WIDTH, longest_label);

	puts("Each second:");
	printf("%*s %-*s" FIGURES "\n", id_width, "ID", label_width, "FACE", "INT-IN", "INT-OUT",
	       "BIT-IN", "BIT-OUT", "RTT", "CONG", "NACKS", "LOST");
	for (int wants_trouble = 1; wants_trouble >= 0; wants_trouble--) {
		for (size_t i = 0; i < count && shown < room; i++) {
			if ((face_trouble(json_array_get(faces, i)) != NULL) == wants_trouble) {
				print_face(json_array_get(faces, i), id_width, label_width);
				shown++;
			}
		}
	}
	if (shown < count)
		printf("and %zu more faces\n", count - shown);
}

void print_top_frame(const json_t *rates, size_t columns, size_t lines)
{
	size_t used = LINES_AROUND_FACES + print_totals(rates, columns);

	used += print_workers(value_at(rates, "workers"), columns);
	used += print_drops(value_at(rates, "drops"), columns);
	print_faces(value_at(rates, "faces"), columns, lines > used ? lines - used : 1);
}
