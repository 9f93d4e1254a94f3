/* Private to trace/: telling from its heading what a column holds. */
#pragma once

#include "lab/trace/rows.h"

enum column_role { COLUMN_ID, COLUMN_SIZE, COLUMN_ROLE_COUNT };
enum { COLUMN_ABSENT = CELLS_MAX };

extern const char *const column_role_names[COLUMN_ROLE_COUNT];

/* Alike but for letter case, spaces, hyphens, underscores, dots, "#" and "$". */
bool same_heading(const char *a, const char *b);
/* The column of the earliest of `names` that is among the headings, or COLUMN_ABSENT. */
unsigned find_heading(const struct row *headings, const char *const *names, size_t count);

/* How well a heading suits a role. Lower is better, and UINT_MAX is not at all. */
unsigned heading_rank(const char *heading, enum column_role role);
unsigned likeliest_column(const struct row *headings, enum column_role role);
/* The column `wanted` or, if that is NULL, the likeliest. */
unsigned find_size_column(const struct row *headings, const char *wanted);

/* Appends the headings to the complaint, and returns false. */
bool fail_listing(const struct row *headings, struct error *error);
/* For the column `wanted` or, if that is NULL, any that suits the role. */
bool fail_to_find(const struct row *headings, enum column_role role, const char *wanted,
                  struct error *error);
/* "KB" for "Size (KB)" or size_kb, and so on. NULL for none. */
const char *unit_in_heading(const char *heading);
bool is_whole_number(const char *text);
