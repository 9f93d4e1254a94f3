/* faces/list, query and channels. */
#include "api/page.h"
#include "daemon/link.h"
#include "daemon/management/datasets.h"
#include "daemon/management/face_fields.h"

static bool has_scheme(const char *uri, struct span scheme)
{
	return span_equal((struct span){(const uint8_t *)uri, strcspn(uri, ":")}, scheme);
}

static bool is_number(struct span value, uint64_t wanted)
{
	uint64_t number;

	return tlv_number(value, &number) && number == wanted;
}

static bool meets(const json_t *face, struct tlv condition)
{
	switch (condition.type) {
	case NFD_FACE_ID:
		return is_number(condition.value, get_number(face, "id"));
	case NFD_URI_SCHEME:
		return has_scheme(get_text(face, "remote"), condition.value) ||
		       has_scheme(get_text(face, "local"), condition.value);
	case NFD_URI:
		return span_equal(condition.value, text_span(get_text(face, "remote")));
	case NFD_LOCAL_URI:
		return span_equal(condition.value, text_span(get_text(face, "local")));
	case NFD_FACE_SCOPE:
		return is_number(condition.value, get_flag(face, "is_local"));
	case NFD_PERSISTENCY:
		return is_number(condition.value, face_persistency(face));
	case NFD_LINK_TYPE:
		return is_number(condition.value, face_link_type(face));
	default:
		return true;
	}
}

static bool passes(const json_t *face, struct span filter)
{
	struct tlv condition;

	while (tlv_next(&filter, &condition))
		if (!meets(face, condition))
			return false;
	return filter.length == 0;
}

static void put_face_status(struct dataset_output *output, const json_t *face)
{
	struct tlv_writer *writer = &output->record;
	size_t record = tlv_open(writer, NFD_RECORD);
	struct face_counters counters;

	page_sum_face(output->daemon->page, (uint32_t)get_number(face, "id"), &counters);
	put_face_addresses(writer, face);
	if (has_member(face, "expires_in"))
		tlv_put_number(writer, NFD_EXPIRATION,
		               get_number(face, "expires_in") / MILLISECOND);
	put_face_kind(writer, face);
	tlv_put_number(writer, NFD_MARKING_INTERVAL, get_number(face, "marking_interval"));
	tlv_put_number(writer, NFD_MARKING_THRESHOLD, get_number(face, "marking_threshold"));
	tlv_put_number(writer, NFD_MTU, face_mtu(face));
	put_packet_counts(writer, &counters);
	tlv_put_number(writer, NFD_IN_BYTES, counters.in_bytes);
	tlv_put_number(writer, NFD_OUT_BYTES, counters.out_bytes);
	tlv_put_number(writer, NFD_FLAGS, face_flags(face));
	tlv_close(writer, record);
	dataset_commit(output);
}

bool dataset_faces(struct dataset_output *output)
{
	struct span filter = {0};
	struct error error;
	json_t *faces;
	json_t *face;
	size_t index;

	if (output->argument.length > 0 && !tlv_find(output->argument, NFD_FACE_FILTER, &filter))
		return false;
	if (faces_list(output->daemon, &faces, &error) != STATUS_OK)
		return false;
	json_array_foreach(faces, index, face)
		if (passes(face, filter))
			put_face_status(output, face);
	json_decref(faces);
	return true;
}

bool dataset_channels(struct dataset_output *output)
{
	struct error error;
	json_t *status;
	json_t *uri;
	size_t index;

	if (link_call(output->daemon->link, "status", NULL, &status, &error) != STATUS_OK)
		return false;
	json_array_foreach(json_object_get(status, "channels"), index, uri) {
		size_t record = tlv_open(&output->record, NFD_CHANNEL);

		tlv_put(&output->record, NFD_LOCAL_URI, json_string_value(uri),
		        json_string_length(uri));
		tlv_close(&output->record, record);
		dataset_commit(output);
	}
	json_decref(status);
	return true;
}
