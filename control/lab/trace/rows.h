/* Private to trace/: delimited text as rows of cells, cut in place. */
#pragma once

#include "common/error.h"

enum { CELLS_MAX = 256, DELIMITER_NONE = '\n' };

struct rows {
	char *rest;
	size_t next_line;
	char delimiter; /* a space stands for any run of blanks */
};

/* Cells are trimmed and unquoted. Empty cells at the end are not counted. */
struct row {
	size_t line;
	unsigned count; /* 0 at the end of the text */
	char *cells[CELLS_MAX];
};

/* A NULL `delimiter` is told from the first lines. */
bool rows_start(struct rows *rows, char *text, const char *delimiter, struct error *error);
/* Skips empty rows and comments. row->line is set on failure too. */
bool rows_next(struct rows *rows, struct row *row, struct error *error);
