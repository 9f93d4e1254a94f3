#include "cli/warm/object.h"

#include "daemon/memory.h"
#include "ndn/uri.h"

/* Realtime Data Retrieval: NAME/32=metadata holds the name of the latest version. */
static const uint8_t metadata_component[] = {
	TLV_KEYWORD_COMPONENT, 8, 'm', 'e', 't', 'a', 'd', 'a', 't', 'a'};

enum { NAME_BYTES_MAX = NDN_PACKET_MAX - 64, TLV_VERSION_REV2 = 35, VERSION_MARKER = 0xfd };

static void set_name(struct object *object, struct span name)
{
	free(object->name);
	object->name = memcpy(allocate_zeroed(name.length + 1), name.bytes, name.length);
	object->name_length = name.length;
}

static struct span name_of(const struct object *object)
{
	return (struct span){object->name, object->name_length};
}

const char *object_init(struct object *object, const char *uri)
{
	uint8_t bytes[NAME_BYTES_MAX];
	struct tlv_writer writer = tlv_writer_on(bytes, sizeof(bytes));
	const char *fault = name_from_uri(&writer, uri);
	struct name name;

	*object = (struct object){.uri = uri, .end = UINT64_MAX, .failed_at = UINT64_MAX};
	if (fault)
		return fault;
	if (writer.overflow || name_parse(tlv_written(&writer), &name) != PARSE_OK)
		return "it is too long for a packet";
	if (name.length == 0)
		return "it has no component";
	set_name(object, name_span(&name));
	if (name.segment_style != SEGMENT_NONE || name_has_digest(&name)) {
		object->lookup = LOOKUP_DONE;
		object->end = 1;
	}
	return NULL;
}

void object_destroy(struct object *object)
{
	free(object->name);
}

static bool is_version(struct tlv component)
{
	return component.type == TLV_VERSION || component.type == TLV_VERSION_REV2 ||
	       (component.type == TLV_GENERIC_COMPONENT && component.value.length > 1 &&
	        component.value.bytes[0] == VERSION_MARKER);
}

static bool ends_in_version(struct span name)
{
	struct tlv last = {0};

	while (tlv_next(&name, &last))
		;
	return is_version(last);
}

struct interest_spec object_interest(const struct object *object, uint64_t packet,
                                     struct tlv_writer *name)
{
	bool seeks = object->lookup < LOOKUP_FIRST_SEGMENT;

	tlv_put_raw(name, object->name, object->name_length);
	if (object->lookup == LOOKUP_METADATA)
		tlv_put_raw(name, metadata_component, sizeof(metadata_component));
	else if (object->lookup == LOOKUP_FIRST_SEGMENT)
		name_put_segment(name, SEGMENT_CURRENT, 0);
	else if (object->style != SEGMENT_NONE)
		name_put_segment(name, object->style, packet);
	return (struct interest_spec){
		.name = tlv_written(name),
		.can_be_prefix = seeks,
		.must_be_fresh = seeks && !ends_in_version(name_of(object)),
	};
}

static void count(struct object *object, const struct data *data)
{
	uint64_t last;

	object->packets++;
	object->bytes += data->wire.length;
	if (object->style != SEGMENT_NONE && data_final_segment(data, &last))
		object->end = LESSER(object->end, LESSER(last, UINT64_MAX - 2) + 1);
}

static bool follow_metadata(struct object *object, const struct data *data)
{
	struct span versioned;
	struct name name;

	if (object->followed_metadata || !tlv_find(data->content, TLV_NAME, &versioned) ||
	    versioned.length == 0 || versioned.length > NAME_BYTES_MAX ||
	    name_parse(versioned, &name) != PARSE_OK)
		return false;
	set_name(object, name_object(&name));
	object->followed_metadata = true;
	object->lookup = LOOKUP_PREFIX;
	return true;
}

/* Only a version and a segment may follow the name: anything else is another object's Data. */
static bool adopt(struct object *object, const struct data *data)
{
	struct span found = name_object(&data->name);
	struct tlv component;

	if (!name_starts_with(found, name_of(object)))
		return false;

	struct span rest = {found.bytes + object->name_length, found.length - object->name_length};

	if (name_starts_with(rest, (struct span){metadata_component, sizeof(metadata_component)}))
		return follow_metadata(object, data);
	if (tlv_next(&rest, &component) && (rest.length > 0 || !is_version(component)))
		return false;
	set_name(object, found);
	object->style = data->name.segment_style;
	object->lookup = LOOKUP_DONE;
	if (object->style == SEGMENT_NONE)
		object->end = 1;
	if (object->style == SEGMENT_NONE || data->name.segment == 0) {
		object->next = 1;
		count(object, data);
	}
	return true;
}

void object_take_data(struct object *object, uint64_t packet, const struct data *data)
{
	if (object->lookup != LOOKUP_DONE) {
		if (!adopt(object, data))
			object_take_failure(object, 0,
			                    "the Data under it belongs to a longer name");
	} else if (packet < object->end) {
		count(object, data);
	}
}

void object_take_failure(struct object *object, uint64_t packet, const char *why)
{
	if (object->lookup == LOOKUP_DONE) {
		if (packet < object->failed_at) {
			object->failed_at = packet;
			object->failure = why;
		}
		return;
	}
	if (!object->failure)
		object->failure = why;
	object->lookup++;
	if (object->lookup == LOOKUP_METADATA && ends_in_version(name_of(object)))
		object->lookup++;
	if (object->lookup == LOOKUP_DONE)
		object->failed_at = 0;
}
