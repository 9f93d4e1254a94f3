#include "forward/sizing.h"

const char *node_costliest_setting(const struct node_config *config)
{
	static const char *const keys[] = {"cache.size", "limits.pit_entries", "limits.routes",
	                                   "limits.faces"};
	struct node_config halved[] = {*config, *config, *config, *config};
	size_t costliest = 0;

	halved[0].cache_bytes /= 2;
	halved[1].pit_entries /= 2;
	halved[2].routes /= 2;
	halved[3].face_slots /= 2;
	for (size_t i = 1; i < COUNT_OF(keys); i++)
		if (node_memory(&halved[i]) < node_memory(&halved[costliest]))
			costliest = i;
	return keys[costliest];
}
