#include "cli/warm/object.h"

const char *object_init(struct object *object, const char *uri)
{
	*object = (struct object){.end = UINT64_MAX, .failed_at = UINT64_MAX};

	const char *fault = discovery_init(&object->discovery, uri, DISCOVER_BY_PREFIX);

	if (!fault && discovery_is_over(&object->discovery))
		object->end = 1;
	return fault;
}

static void count(struct object *object, const struct data *data)
{
	uint64_t last;

	object->packets++;
	object->bytes += data->wire.length;
	if (object->discovery.style != SEGMENT_NONE && data_final_segment(data, &last))
		object->end = LESSER(object->end, LESSER(last, UINT64_MAX - 2) + 1);
}

static void take_lookup_reply(struct object *object, const struct data *data)
{
	enum finding finding = discovery_take(&object->discovery, data);

	if (finding == FINDING_ABSENT || finding == FINDING_UNRELATED)
		object_take_failure(object, 0, finding_explain(finding));
	if (finding != FINDING_OBJECT)
		return;
	if (object->discovery.style == SEGMENT_NONE)
		object->end = 1;
	if (object->discovery.style == SEGMENT_NONE || data->name.segment == 0) {
		object->next = 1;
		count(object, data);
	}
}

void object_take_data(struct object *object, uint64_t packet, const struct data *data)
{
	if (!discovery_is_over(&object->discovery))
		take_lookup_reply(object, data);
	else if (packet < object->end)
		count(object, data);
}

void object_take_failure(struct object *object, uint64_t packet, const char *why)
{
	if (discovery_is_over(&object->discovery)) {
		if (packet < object->failed_at) {
			object->failed_at = packet;
			object->failure = why;
		}
		return;
	}
	if (!object->failure)
		object->failure = why;
	if (!discovery_try_next(&object->discovery))
		object->failed_at = 0;
}
