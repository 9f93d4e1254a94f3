#include "cli/show_prefixes.h"

#include "cli/report.h"
#include "common/units.h"

static json_t *with_rules(const json_t *prefix)
{
	json_t *row = json_deep_copy(prefix);
	long long quota = number_at(prefix, "quota_bytes");

	if (quota > 0)
		json_object_set_new(
			row, "quota",
			json_sprintf("%.0f%% of %s",
		                     100.0 * (double)number_at(prefix, "quota_used_bytes") /
		                             (double)quota,
		                     format_size((uint64_t)quota).text));
	else if (value_at(prefix, "quota_of"))
		json_object_set_new(row, "quota",
		                    json_sprintf("in %s", text_at(prefix, "quota_of")));
	if (json_is_false(value_at(prefix, "cache")))
		json_object_set_new(row, "rule", json_string("no cache"));
	else if (json_is_false(value_at(prefix, "prefetch")))
		json_object_set_new(row, "rule", json_string("no prefetch"));
	return row;
}

void print_prefixes(const json_t *result)
{
	static const struct report_item columns[] = {
		{"PREFIX", "prefix"},
		{"HELD", "bytes", AS_SIZE},
		{"QUOTA", "quota"},
		{"REQUESTS", "requests", AS_NUMBER},
		{"HITS", "hits", AS_NUMBER},
		{"UPSTREAM", "upstream_bytes", AS_SIZE},
		{"RULE", "rule"},
		{0},
	};
	const json_t *prefixes = value_at(result, "prefixes");
	json_t *rows = json_array(), *other = json_deep_copy(value_at(result, "other"));

	/* The largest holder first. */
	for (size_t i = 0; i < json_array_size(prefixes); i++) {
		const json_t *prefix = json_array_get(prefixes, i);
		size_t place = 0;

		while (place < i && number_at(json_array_get(rows, place), "bytes") >=
		                            number_at(prefix, "bytes"))
			place++;
		json_array_insert_new(rows, place, with_rules(prefix));
	}
	json_object_set_new(other, "prefix", json_string("other"));
	json_array_append_new(rows, other);
	print_table(rows, columns, "");
	if ((long long)json_array_size(prefixes) == number_at(result, "max_prefixes"))
		print_line("The list is full. To see another prefix, add it to 'prefixes' in the "
		           "file.");
	if (json_is_true(value_at(result, "recounting")))
		print_line("The list has changed, and what is held is still being recounted.");
	json_decref(rows);
}
