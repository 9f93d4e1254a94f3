#include "cli/serve/file_name.h"

#include "cli/application/metadata.h"

static bool take_component(struct span *rest, struct span component)
{
	if (!name_starts_with(*rest, component))
		return false;
	*rest = (struct span){rest->bytes + component.length, rest->length - component.length};
	return true;
}

static bool take_number(struct span *rest, uint8_t type, uint64_t *number)
{
	struct span after = *rest, value;

	if (!tlv_take(&after, type, &value) || !tlv_number(value, number))
		return false;
	*rest = after;
	return true;
}

bool file_name_parse(const struct name *name, struct span prefix, struct file_name *parsed)
{
	struct span rest = name_base(name), value;

	if (!take_component(&rest, prefix))
		return false;
	while (tlv_take(&rest, TLV_GENERIC_COMPONENT, &value))
		;

	size_t length = name->base_length - rest.length;

	*parsed = (struct file_name){.file = {name->bytes, length},
	                             .path = {name->bytes + prefix.length, length - prefix.length},
	                             .is_listing = take_component(&rest, LISTING_COMPONENT)};
	if (take_component(&rest, METADATA_COMPONENT))
		parsed->part = PART_METADATA;
	else if (take_number(&rest, TLV_VERSION, &parsed->version))
		parsed->part = take_number(&rest, TLV_SEGMENT, &parsed->segment) ? PART_SEGMENT
		                                                                 : PART_VERSION;
	return rest.length == 0;
}

static bool is_step_down(struct span step)
{
	bool is_empty_or_dots = step.length <= 2 && memcmp(step.bytes, "..", step.length) == 0;

	return !is_empty_or_dots && !memchr(step.bytes, '/', step.length) &&
	       !memchr(step.bytes, '\0', step.length);
}

bool file_name_to_path(const struct file_name *name, char path[PATH_MAX])
{
	struct tlv_writer writer = tlv_writer_on(path, PATH_MAX);
	struct span rest = name->path;
	struct tlv step;

	tlv_put_raw(&writer, ".", 1);
	while (tlv_next(&rest, &step)) {
		if (!is_step_down(step.value))
			return false;
		tlv_put_raw(&writer, "/", 1);
		tlv_put_raw(&writer, step.value.bytes, step.value.length);
	}
	tlv_put_raw(&writer, "", 1);
	return !writer.overflow;
}
