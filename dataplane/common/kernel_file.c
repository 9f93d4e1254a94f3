#include "common/kernel_file.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

bool kernel_field(const char *path, const char *key, char *value, size_t size)
{
	FILE *file = fopen(path, "re");
	char line[4096];
	bool found = false;

	value[0] = '\0';
	if (!file)
		return false;
	while (!found && fgets(line, sizeof(line), file))
		found = strncmp(line, key, strlen(key)) == 0;
	fclose(file);
	if (found) {
		const char *start = line + strlen(key);

		start += strspn(start, " \t");
		snprintf(value, size, "%.*s", (int)strcspn(start, "\n"), start);
	}
	return found;
}

uint64_t kernel_number(const char *path, const char *key, uint64_t unit, uint64_t otherwise)
{
	char value[32], *end;

	kernel_field(path, key, value, sizeof(value));

	uint64_t number = strtoull(value, &end, 10);

	return end == value ? otherwise : number * unit;
}
