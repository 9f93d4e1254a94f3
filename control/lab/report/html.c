/* One page with no script and no outside resource. */
#include "lab/report/parts.h"
#include "lab/support/svg_plot.h"

static const char style[] =
	"body{font:15px/1.45 system-ui,sans-serif;color:#1a1a1a;background:#fff;"
	"max-width:1320px;margin:2em auto;padding:0 1em}"
	"h1{font-size:1.7em;margin-bottom:.2em}h2{font-size:1.2em;margin:1.6em 0 .4em}"
	"p{max-width:60em;margin:.4em 0}"
	".warning{border-left:4px solid #d55e00;background:#fff4ec;padding:.3em .8em}"
	".plots{display:grid;grid-template-columns:repeat(auto-fill,"
	"minmax(min(100%,520px),1fr));"
	"gap:.5em}"
	".plots svg{width:100%;height:auto}"
	"summary{cursor:pointer;padding:.2em 0}"
	".scroll{overflow-x:auto}table{border-collapse:collapse;font-variant-numeric:tabular-nums}"
	"th,td{padding:.25em .8em;text-align:right;white-space:nowrap}"
	"th{border-bottom:2px solid #888}tbody tr:nth-child(even){background:#f3f5f7}"
	".label{text-align:left}";

static void write_element(FILE *out, const char *tag, const char *attributes, const char *text)
{
	fprintf(out, "<%s%s>", tag, attributes);
	markup_write_text(out, text);
	fprintf(out, "</%s>", tag);
}

static void write_table(FILE *out, const struct table *table)
{
	write_element(out, "h2", "", table->title);
	fputs("\n<div class=\"scroll\"><table><thead>\n", out);
	for (size_t row = 0; row < table->rows; row++) {
		fputs("<tr>", out);
		for (size_t column = 0; column < table->columns; column++)
			write_element(out, row ? "td" : "th",
			              column < table->label_columns ? " class=\"label\"" : "",
			              table->cells[row * table->columns + column].text);
		fputs(row ? "</tr>\n" : "</tr>\n</thead><tbody>\n", out);
	}
	fputs("</tbody></table></div>\n", out);
}

static void write_warning(void *out, const char *text)
{
	write_element(out, "p", " class=\"warning\"", text);
}

void report_html(FILE *out, const struct report *report)
{
	const struct scenario *scenario = report->scenario;

	fputs("<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n"
	      "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n",
	      out);
	write_element(out, "title", "", scenario->title);
	fprintf(out, "\n<style>%s</style></head><body>\n", style);
	write_element(out, "h1", "", scenario->title);
	if (scenario->description)
		write_element(out, "p", "", scenario->description);
	write_element(out, "p", "", describe_method(scenario).text);
	find_doubts(report, write_warning, out);
	write_plots(out, report);
	for_each_table(report, write_table, out);
	fputs("</body></html>\n", out);
}
