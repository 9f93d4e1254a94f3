#include "tests/unit/testing.h"

#include <math.h>
#include <stdlib.h>

#include "lab/support/svg_plot.h"

static const char *draw(const struct plot *plot)
{
	static char text[32768];
	FILE *out = fmemopen(text, sizeof(text), "w");
	svg_plot_write(out, plot);
	fclose(out);
	assert_contains(text, "</svg>");
	assert_null(strstr(text, "nan"));
	assert_null(strstr(text, "inf"));
	return text;
}

static int occurrences(const char *text, const char *part)
{
	int count = 0;
	for (; (text = strstr(text, part)); text++)
		count++;
	return count;
}

TEST(text_stays_text)
{
	const char *hostile = "<b x='\"'>&\001";
	struct plot_series series = {hostile, 1, NULL, (double[]){1}};
	const char *svg = draw(&(struct plot){PLOT_BARS, hostile, hostile, hostile,
	                                      .categories = &hostile, 1, &series, 1});
	assert_null(strstr(svg, "<b"));
	assert_contains(svg, "&#60;b x=&#39;&#34;&#39;&#62;&#38;&#xfffd;");
}

TEST(bars_are_in_proportion)
{
	const char *const categories[] = {"a", "b"};
	struct plot_series series = {"s", 2, NULL, (double[]){2, 4}, (double[]){1, 0}};
	const char *svg = draw(&(struct plot){PLOT_BARS, .categories = categories, 2, &series, 1});
	const char *first = strstr(strstr(svg, "<rect"), "height='"),
		   *second = strstr(first + 1, "height='");
	assert_true(fabs(2 * strtod(first + 8, NULL) - strtod(second + 8, NULL)) < 0.2);
	assert_int_equal(occurrences(svg, "class='error'"), 1);
}

TEST(points_that_cannot_be_shown_are_left_out)
{
	struct plot_series series = {"s", 5, (double[]){1, 2, 3, 4, 5},
	                             (double[]){1, 0, NAN, INFINITY, 1e6}};
	const char *svg = draw(&(struct plot){.log_y = true, .series = &series, 1});
	assert_int_equal(occurrences(svg, "<circle"), 2);
	assert_contains(svg, ">100k<");
}

TEST(empty_and_flat_plots_have_axes)
{
	struct plot_series series = {NULL, 1, (double[]){5}, (double[]){0}};
	draw(&(struct plot){.log_x = true});
	draw(&(struct plot){PLOT_BARS});
	assert_int_equal(occurrences(draw(&(struct plot){.series = &series, 1}), "<circle"), 1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(text_stays_text),
		cmocka_unit_test(bars_are_in_proportion),
		cmocka_unit_test(points_that_cannot_be_shown_are_left_out),
		cmocka_unit_test(empty_and_flat_plots_have_axes),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
