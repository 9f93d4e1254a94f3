#include "cli/get/progress.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/smoothing.h"
#include "common/units.h"

#define ERASE_TO_END "\033[K"

enum { BAR_MAX = 40, FIGURES_WIDTH = 56, RATE_MEMORY = 20, SECONDS_LEFT_MAX = 360000 };

static int terminal_width(void)
{
	struct winsize size;

	return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

static void format_with_size(char *line, size_t capacity, const struct progress *progress,
                             uint64_t size, int columns)
{
	double share = (double)progress->bytes / (double)size;
	double seconds = ceil((double)(size - progress->bytes) / fmax(progress->rate, 1e-9));
	int width = GREATER(LESSER(columns - FIGURES_WIDTH, BAR_MAX), 0);
	char bar[BAR_MAX + 1] = "", left[48] = "";

	memset(bar, '#', (size_t)(share * width));
	if (progress->rate > 0 && seconds < SECONDS_LEFT_MAX)
		snprintf(left, sizeof(left), ", %s left",
		         format_duration((uint64_t)GREATER(seconds, 1) * SECOND).text);
	snprintf(line, capacity, "%3d%% [%-*s] %s of %s, %s/s%s", (int)(100 * share), width, bar,
	         format_size(progress->bytes).text, format_size(size).text,
	         format_size((uint64_t)progress->rate).text, left);
}

void progress_draw(struct progress *progress, uint64_t bytes, uint64_t size)
{
	uint64_t now = clock_now();
	int columns = terminal_width();
	char line[256];

	if (progress->drawn_at && now > progress->drawn_at)
		smooth(&progress->rate,
		       (float)(bytes - progress->bytes) * SECOND /
		               (float)(now - progress->drawn_at),
		       RATE_MEMORY);
	progress->drawn_at = now;
	progress->bytes = bytes;
	if (size > 0)
		format_with_size(line, sizeof(line), progress, GREATER(size, bytes), columns);
	else
		snprintf(line, sizeof(line), "%s, %s/s", format_size(bytes).text,
		         format_size((uint64_t)progress->rate).text);
	/* A line that wrapped could not be drawn over. */
	fprintf(stderr, "\r%.*s" ERASE_TO_END, columns - 1, line);
}

void progress_erase(struct progress *progress)
{
	if (progress->drawn_at)
		fputs("\r" ERASE_TO_END, stderr);
}
