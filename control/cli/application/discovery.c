#include "cli/application/discovery.h"

#include "cli/application/metadata.h"
#include "ndn/uri.h"
#include "support/memory.h"

enum { NAME_BYTES_MAX = NDN_PACKET_MAX - 64, TLV_VERSION_REV2 = 35, VERSION_MARKER = 0xfd };

static const struct {
	enum lookup without_version[4], with_version[3];
} lookups[] = {
	[DISCOVER_BY_PREFIX] = {{LOOKUP_PREFIX, LOOKUP_METADATA, LOOKUP_FIRST_SEGMENT, LOOKUP_DONE},
                                {LOOKUP_PREFIX, LOOKUP_FIRST_SEGMENT, LOOKUP_DONE}},
	[DISCOVER_BY_METADATA] = {{LOOKUP_METADATA, LOOKUP_PREFIX, LOOKUP_FIRST_SEGMENT,
                                   LOOKUP_DONE},
                                  {LOOKUP_FIRST_SEGMENT, LOOKUP_PREFIX, LOOKUP_DONE}},
};
static const enum lookup no_lookup = LOOKUP_DONE;

static void set_name(struct discovery *discovery, struct span name)
{
	free(discovery->name);
	discovery->name = memcpy(allocate_zeroed(name.length + 1), name.bytes, name.length);
	discovery->name_length = name.length;
}

static bool is_version(struct tlv component)
{
	return component.type == TLV_VERSION || component.type == TLV_VERSION_REV2 ||
	       (component.type == TLV_GENERIC_COMPONENT && component.value.length > 1 &&
	        component.value.bytes[0] == VERSION_MARKER);
}

bool discovery_has_version(const struct discovery *discovery)
{
	struct span rest = discovery_name(discovery);
	struct tlv last = {0};

	while (tlv_next(&rest, &last))
		;
	return is_version(last);
}

void discovery_restart(struct discovery *discovery)
{
	discovery->lookup = discovery->followed_metadata || discovery_has_version(discovery)
	                            ? lookups[discovery->order].with_version
	                            : lookups[discovery->order].without_version;
}

bool discovery_try_next(struct discovery *discovery)
{
	return *++discovery->lookup != LOOKUP_DONE;
}

const char *discovery_init(struct discovery *discovery, const char *uri, enum discovery_order order)
{
	uint8_t bytes[NAME_BYTES_MAX];
	struct tlv_writer writer = tlv_writer_on(bytes, sizeof(bytes));
	const char *fault = name_from_uri(&writer, uri);
	struct name name;

	*discovery = (struct discovery){.order = order, .lookup = &no_lookup, .size = SIZE_UNKNOWN};
	if (fault)
		return fault;
	if (writer.overflow || name_parse(tlv_written(&writer), &name) != PARSE_OK)
		return "it is too long for a packet";
	if (name.length == 0)
		return "it has no component";
	set_name(discovery, name_span(&name));
	if (name.segment_style == SEGMENT_NONE && !name_has_digest(&name))
		discovery_restart(discovery);
	return NULL;
}

void discovery_destroy(struct discovery *discovery)
{
	free(discovery->name);
}

struct interest_spec discovery_interest(const struct discovery *discovery, uint64_t segment,
                                        struct tlv_writer *name)
{
	enum lookup lookup = *discovery->lookup;
	bool seeks = lookup == LOOKUP_PREFIX || lookup == LOOKUP_METADATA;

	tlv_put_raw(name, discovery->name, discovery->name_length);
	if (lookup == LOOKUP_METADATA)
		tlv_put_raw(name, METADATA_COMPONENT.bytes, METADATA_COMPONENT.length);
	else if (lookup == LOOKUP_FIRST_SEGMENT)
		name_put_segment(name, SEGMENT_CURRENT, 0);
	else if (discovery->style != SEGMENT_NONE)
		name_put_segment(name, discovery->style, segment);
	return (struct interest_spec){
		.name = tlv_written(name),
		.can_be_prefix = seeks,
		.must_be_fresh = seeks && !discovery_has_version(discovery),
	};
}

static enum finding follow_metadata(struct discovery *discovery, const struct data *data)
{
	struct span versioned, size;
	struct name name;

	if (discovery->followed_metadata || !tlv_find(data->content, TLV_NAME, &versioned) ||
	    versioned.length == 0 || versioned.length > NAME_BYTES_MAX ||
	    name_parse(versioned, &name) != PARSE_OK || name.object_length == 0)
		return FINDING_UNRELATED;
	if (tlv_find(data->content, METADATA_SIZE, &size))
		tlv_number(size, &discovery->size);
	set_name(discovery, name_object(&name));
	discovery->followed_metadata = true;
	discovery_restart(discovery);
	return FINDING_METADATA;
}

/* Only a version and a segment may follow the name: anything else is another object's Data. */
enum finding discovery_take(struct discovery *discovery, const struct data *data)
{
	struct span found = name_object(&data->name);
	struct tlv component;

	if (!name_starts_with(found, discovery_name(discovery)))
		return FINDING_UNRELATED;
	if (data->is_nack)
		return FINDING_ABSENT;

	struct span rest = {found.bytes + discovery->name_length,
	                    found.length - discovery->name_length};

	if (name_starts_with(rest, METADATA_COMPONENT))
		return follow_metadata(discovery, data);
	if (tlv_next(&rest, &component) && (rest.length > 0 || !is_version(component)))
		return FINDING_UNRELATED;
	set_name(discovery, found);
	discovery->style = data->name.segment_style;
	discovery->lookup = &no_lookup;
	return FINDING_OBJECT;
}

const char *finding_explain(enum finding finding)
{
	return finding == FINDING_ABSENT ? "the producer has nothing under this name"
	                                 : "the Data under it belongs to a longer name";
}
