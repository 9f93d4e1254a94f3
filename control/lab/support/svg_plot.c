#include "lab/support/svg_plot.h"

#include <math.h>
#include <string.h>

enum {
	LEFT = 72,
	RIGHT = 600,
	TOP = 44,
	BOTTOM = 324, /* of the frame */
	LEGEND_LEFT = RIGHT + 20,
	LEGEND_ROW = 20,
	LETTER_WIDTH = 7, /* a generous mean for 12-pixel type */
	TICKS_WANTED = 6,
};

/* Okabe and Ito's palette, which colour-blind readers can tell apart. */
static const char *const colors[] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                     "#e69f00", "#56b4e9", "#000000", "#8c8c8c"};
static const char *const dashes[] = {"none", "7 4", "2 3"};

/* `low`, `high` and `step` are powers of ten on a logarithmic axis. */
struct axis {
	double low, high, step;
	double from, to; /* pixels */
	bool logarithmic;
};

struct canvas {
	FILE *out;
	const struct plot *plot;
	struct axis x, y;
};

void markup_write_text(FILE *out, const char *text)
{
	for (const unsigned char *at = (const unsigned char *)text; at && *at; at++) {
		if (strchr("<>&\"'", *at))
			fprintf(out, "&#%d;", *at);
		else if (*at < ' ' && *at != '\n' && *at != '\t')
			fputs("&#xfffd;", out); /* XML has no way to write these */
		else
			fputc(*at, out);
	}
}

static bool can_show(const struct axis *axis, double value)
{
	return isfinite(value) && fabs(value) < 1e300 && (!axis->logarithmic || value > 0);
}

static void include(struct axis *axis, double value)
{
	if (!can_show(axis, value))
		return;
	value = axis->logarithmic ? log10(value) : value;
	axis->low = fmin(axis->low, value);
	axis->high = fmax(axis->high, value);
}

/* Widens the axis to whole steps of 1, 2 or 5 times a power of ten. */
static void round_axis(struct axis *axis)
{
	if (axis->low > axis->high)
		axis->low = axis->high = 0;
	if (axis->high - axis->low <= fabs(axis->high) * 1e-9)
		axis->high += axis->logarithmic ? 1 : fmax(fabs(axis->high), 1);
	double rough = (axis->high - axis->low) / TICKS_WANTED;
	double power = pow(10, floor(log10(rough))), digit = rough / power;
	axis->step = axis->logarithmic ? ceil(rough)
	                               : power * (digit <= 1   ? 1
	                                          : digit <= 2 ? 2
	                                          : digit <= 5 ? 5
	                                                       : 10);
	axis->low = floor(axis->low / axis->step) * axis->step;
	axis->high = ceil(axis->high / axis->step) * axis->step;
}

static void fit_axes(struct canvas *canvas)
{
	const struct plot *plot = canvas->plot;
	canvas->x = (struct axis){INFINITY, -INFINITY, 0, LEFT, RIGHT, plot->log_x};
	canvas->y = (struct axis){INFINITY, -INFINITY, 0, BOTTOM, TOP, plot->log_y};
	include(&canvas->y, 0);
	for (size_t s = 0; s < plot->series_count; s++) {
		const struct plot_series *series = &plot->series[s];
		for (size_t i = 0; i < series->count; i++) {
			double y = series->y[i], error = series->error ? series->error[i] : 0;
			if (plot->kind == PLOT_LINES)
				include(&canvas->x, series->x[i]);
			else
				include(&canvas->y, y / 2); /* so that the least bar has a height */
			include(&canvas->y, y);
			include(&canvas->y, y + error);
			include(&canvas->y, y - error);
		}
	}
	round_axis(&canvas->x);
	round_axis(&canvas->y);
}

static double pixel(const struct axis *axis, double value)
{
	if (axis->logarithmic)
		value = value > 0 ? log10(value) : axis->low;
	double share = (value - axis->low) / (axis->high - axis->low);
	return axis->from + fmin(fmax(share, 0), 1) * (axis->to - axis->from);
}

static void draw_text(FILE *out, double x, double y, int turn, const char *attributes,
                      const char *text)
{
	fprintf(out, "<text transform='translate(%.1f %.1f) rotate(%d)' %s>", x, y, turn,
	        attributes);
	markup_write_text(out, text);
	fputs("</text>\n", out);
}

static void draw_ticks(const struct canvas *canvas, const struct axis *axis)
{
	long steps = lround((axis->high - axis->low) / axis->step);
	for (long i = 0; i <= steps; i++) {
		double value = (round(axis->low / axis->step) + (double)i) * axis->step;
		value = axis->logarithmic ? pow(10, value) : value;
		double at = pixel(axis, value), size = fabs(value);
		int thousands = size >= 1e9 ? 3 : size >= 1e6 ? 2 : size >= 1e4;
		char label[32];
		snprintf(label, sizeof(label), "%g%.1s", value / pow(1000, thousands),
		         thousands ? &" kMG"[thousands] : "");
		if (axis == &canvas->y) {
			fprintf(canvas->out, "<path d='M%d %.1fH%d' stroke='#e2e2e2'/>\n", LEFT, at,
			        RIGHT);
			draw_text(canvas->out, LEFT - 6, at + 4, 0, "text-anchor='end'", label);
		} else {
			fprintf(canvas->out, "<path d='M%.1f %dV%d' stroke='#e2e2e2'/>\n", at, TOP,
			        BOTTOM);
			draw_text(canvas->out, at, BOTTOM + 18, 0, "text-anchor='middle'", label);
		}
	}
}

static double category_width(const struct plot *plot)
{
	return (double)(RIGHT - LEFT) / (double)GREATER(plot->category_count, 1);
}

/* The height that the categories take once they must slant to fit; 0 while they lie flat. */
static int slanted_height(const struct plot *plot)
{
	int widest = 0;
	for (size_t i = 0; plot->kind == PLOT_BARS && i < plot->category_count; i++)
		widest = GREATER(widest, (int)strlen(plot->categories[i]) * LETTER_WIDTH);
	return widest > category_width(plot) ? widest / 2 : 0;
}

static void draw_categories(const struct canvas *canvas)
{
	const struct plot *plot = canvas->plot;
	bool slanted = slanted_height(plot) > 0;
	for (size_t i = 0; i < plot->category_count; i++)
		draw_text(canvas->out, LEFT + ((double)i + 0.5) * category_width(plot), BOTTOM + 18,
		          slanted ? -30 : 0, slanted ? "text-anchor='end'" : "text-anchor='middle'",
		          plot->categories[i]);
}

static void draw_error_bar(const struct canvas *canvas, const struct plot_series *series, size_t i,
                           double x)
{
	if (!series->error || !isfinite(series->error[i]) || series->error[i] <= 0)
		return;
	double low = pixel(&canvas->y, series->y[i] - series->error[i]);
	double high = pixel(&canvas->y, series->y[i] + series->error[i]);
	fprintf(canvas->out,
	        "<path class='error' d='M%.1f %.1fh6m-3 0V%.1fm-3 0h6' stroke='#333' "
	        "fill='none'/>\n",
	        x - 3, low, high);
}

static void draw_tooltip(FILE *out, const struct plot_series *series, size_t i)
{
	fputs("<title>", out);
	markup_write_text(out, series->name);
	fprintf(out, " %.4g</title>", series->y[i]);
}

static void draw_bars(const struct canvas *canvas, size_t index)
{
	const struct plot *plot = canvas->plot;
	const struct plot_series *series = &plot->series[index];
	double group = category_width(plot), width = 0.8 * group / (double)plot->series_count;
	for (size_t i = 0; i < LESSER(series->count, plot->category_count); i++) {
		if (!can_show(&canvas->y, series->y[i]))
			continue;
		double left = LEFT + ((double)i + 0.1) * group + (double)index * width;
		double base = pixel(&canvas->y, 0), end = pixel(&canvas->y, series->y[i]);
		fprintf(canvas->out,
		        "<rect class='bar' x='%.1f' y='%.1f' width='%.1f' height='%.1f'>", left,
		        fmin(base, end), width * 0.92, fabs(base - end));
		draw_tooltip(canvas->out, series, i);
		fputs("</rect>\n", canvas->out);
		draw_error_bar(canvas, series, i, left + width * 0.46);
	}
}

static bool can_show_point(const struct canvas *canvas, const struct plot_series *series, size_t i)
{
	return can_show(&canvas->x, series->x[i]) && can_show(&canvas->y, series->y[i]);
}

static void open_stroke(FILE *out, size_t index, int width)
{
	fprintf(out, "<path fill='none' stroke='%s' stroke-width='%d' stroke-dasharray='%s' d='",
	        colors[index % COUNT_OF(colors)], width,
	        dashes[index / COUNT_OF(colors) % COUNT_OF(dashes)]);
}

static void draw_line(const struct canvas *canvas, size_t index)
{
	enum { MARKED_POINTS_MAX = 50 };
	const struct plot_series *series = &canvas->plot->series[index];
	open_stroke(canvas->out, index, 2);
	for (size_t i = 0; i < series->count; i++) {
		if (can_show_point(canvas, series, i))
			fprintf(canvas->out, "%c%.1f %.1f",
			        i > 0 && can_show_point(canvas, series, i - 1) ? 'L' : 'M',
			        pixel(&canvas->x, series->x[i]), pixel(&canvas->y, series->y[i]));
	}
	fputs("'/>\n", canvas->out);

	for (size_t i = 0; i < series->count; i++) {
		if (!can_show_point(canvas, series, i))
			continue;
		double x = pixel(&canvas->x, series->x[i]);
		draw_error_bar(canvas, series, i, x);
		if (series->count > MARKED_POINTS_MAX)
			continue;
		fprintf(canvas->out, "<circle cx='%.1f' cy='%.1f' r='3'>", x,
		        pixel(&canvas->y, series->y[i]));
		draw_tooltip(canvas->out, series, i);
		fputs("</circle>\n", canvas->out);
	}
}

static void draw_series(const struct canvas *canvas, size_t index)
{
	const struct plot *plot = canvas->plot;
	fprintf(canvas->out, "<g fill='%s'>\n", colors[index % COUNT_OF(colors)]);
	if (plot->kind == PLOT_BARS)
		draw_bars(canvas, index);
	else
		draw_line(canvas, index);
	fputs("</g>\n", canvas->out);

	if (!plot->series[index].name)
		return;
	int y = TOP + 8 + (int)index * LEGEND_ROW;
	open_stroke(canvas->out, index, plot->kind == PLOT_BARS ? 10 : 3);
	fprintf(canvas->out, "M%d %dh20'/>\n", LEGEND_LEFT, y);
	draw_text(canvas->out, LEGEND_LEFT + 26, y + 4, 0, "", plot->series[index].name);
}

static void open_picture(FILE *out, const struct plot *plot)
{
	int width = LEGEND_LEFT + 10;
	for (size_t i = 0; i < plot->series_count; i++) {
		const char *name = plot->series[i].name;
		if (name)
			width = GREATER(width, LEGEND_LEFT + 36 + (int)strlen(name) * LETTER_WIDTH);
	}
	int height = BOTTOM + 56 + slanted_height(plot);
	height = GREATER(height, TOP + (int)(plot->series_count + 1) * LEGEND_ROW);
	fprintf(out,
	        "<svg xmlns='http://www.w3.org/2000/svg' role='img' width='%d' height='%d' "
	        "viewBox='0 0 %d %d' font-family='sans-serif' font-size='12' fill='#222'>\n<title>",
	        width, height, width, height);
	markup_write_text(out, plot->title);
	fprintf(out, "</title>\n<path d='M0 0H%dV%dH0z' fill='#fff'/>\n", width, height);
}

void svg_plot_write(FILE *out, const struct plot *plot)
{
	struct canvas canvas = {.out = out, .plot = plot};
	fit_axes(&canvas);
	open_picture(out, plot);
	draw_ticks(&canvas, &canvas.y);
	if (plot->kind == PLOT_BARS)
		draw_categories(&canvas);
	else
		draw_ticks(&canvas, &canvas.x);
	fprintf(out, "<path d='M%d %dV%dH%d' fill='none' stroke='#555'/>\n", LEFT, TOP, BOTTOM,
	        RIGHT);
	for (size_t i = 0; i < plot->series_count; i++)
		draw_series(&canvas, i);

	draw_text(out, LEFT, 24, 0, "font-size='15' font-weight='bold'", plot->title);
	draw_text(out, (LEFT + RIGHT) / 2.0, BOTTOM + 42 + slanted_height(plot), 0,
	          "text-anchor='middle'", plot->x_label);
	draw_text(out, 18, (TOP + BOTTOM) / 2.0, -90, "text-anchor='middle'", plot->y_label);
	fputs("</svg>\n", out);
}
