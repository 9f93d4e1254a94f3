#include "lab/gen/workload.h"

#include "common/random.h"

void workload_init(struct gen_workload *workload, uint64_t objects, double zipf_exponent,
                   uint64_t seed)
{
	*workload = (struct gen_workload){.objects = objects, .random = mix64(seed)};
	zipf_init(&workload->popularity, objects, zipf_exponent);
}

bool workload_add_prefix(struct gen_workload *workload, const struct catalog_spec *spec,
                         double weight, struct error *error)
{
	if (workload->prefix_count == WORKLOAD_PREFIXES_MAX)
		return fail(error, "give at most %d prefixes", WORKLOAD_PREFIXES_MAX);
	struct workload_prefix *prefix = &workload->prefixes[workload->prefix_count];
	*prefix = (struct workload_prefix){.uri = spec->prefix, .weight = weight};
	if (!catalog_init(&prefix->catalog, spec, error))
		return false;
	workload->prefix_count++;
	workload->total_weight += weight;
	return true;
}

static unsigned draw_prefix(struct gen_workload *workload)
{
	if (workload->prefix_count == 1)
		return 0;
	double point = random_unit(&workload->random) * workload->total_weight;
	unsigned index = 0;
	for (; index + 1 < workload->prefix_count && point >= workload->prefixes[index].weight;
	     index++)
		point -= workload->prefixes[index].weight;
	return index;
}

unsigned workload_draw(struct gen_workload *workload, uint64_t *object)
{
	unsigned index = draw_prefix(workload);
	uint64_t *next = &workload->prefixes[index].next_in_order;
	if (workload->sequential) {
		*object = workload->first + *next;
		*next = *next + 1 < workload->objects ? *next + 1 : 0;
	} else {
		*object = workload->first + zipf_draw(&workload->popularity, &workload->random);
	}
	return index;
}
