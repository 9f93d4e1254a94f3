/* Line and bar charts as one <svg> element, fit for a file of its own or for an HTML page. */
#pragma once

#include <stdio.h>

#include "common/basics.h"

enum plot_kind { PLOT_LINES, PLOT_BARS };

/* A point that is not finite, or not above 0 on a logarithmic axis, is left out. */
struct plot_series {
	const char *name;
	size_t count;
	const double *x; /* lines only */
	const double *y;
	const double *error; /* half the height of each error bar; NULL for none */
};

struct plot {
	enum plot_kind kind;
	const char *title, *x_label, *y_label; /* any may be NULL */
	bool log_x, log_y;
	const char *const *categories; /* bars only: the label of each index into `y` */
	size_t category_count;
	const struct plot_series *series;
	size_t series_count;
};

void svg_plot_write(FILE *out, const struct plot *plot);

/* Writes text so that it stays text in XML or HTML, in an element or a quoted attribute. */
void markup_write_text(FILE *out, const char *text);
