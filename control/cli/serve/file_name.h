/* What a name asks of a file server: PREFIX/PATH[/32=ls][/32=metadata | /v=N[/seg=N]]. */
#pragma once

#include <limits.h>

#include "ndn/name.h"

enum file_part { PART_ANY, PART_METADATA, PART_VERSION, PART_SEGMENT };

struct file_name {
	struct span file; /* PREFIX/PATH */
	struct span path; /* its components after the prefix */
	bool is_listing;
	enum file_part part;
	uint64_t version, segment;
};

/* False for a name of any other form. */
bool file_name_parse(const struct name *name, struct span prefix, struct file_name *parsed);

/* False if a component is not a single step down, as `..` and `a/b` are not. */
bool file_name_to_path(const struct file_name *name, char path[PATH_MAX]);
