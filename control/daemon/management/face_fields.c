#include "daemon/management/face_fields.h"

#include "daemon/management/parameters.h"

const char *const persistency_names[PERSISTENCY_KINDS] = {"persistent", "on-demand", "permanent"};

uint64_t face_persistency(const json_t *face)
{
	for (uint64_t kind = 0; kind < PERSISTENCY_KINDS; kind++)
		if (strcmp(get_text(face, "persistency"), persistency_names[kind]) == 0)
			return kind;
	return 0;
}

uint64_t face_flags(const json_t *face)
{
	return (get_flag(face, "local_fields") ? NFD_LOCAL_FIELDS : 0) |
	       (get_flag(face, "reliability") ? NFD_RELIABILITY : 0) |
	       (get_flag(face, "congestion_marking") ? NFD_CONGESTION_MARKING : 0);
}

uint64_t face_link_type(const json_t *face)
{
	enum { POINT_TO_POINT, MULTI_ACCESS, AD_HOC };

	if (get_flag(face, "ad_hoc"))
		return AD_HOC;
	return get_flag(face, "multi_access") ? MULTI_ACCESS : POINT_TO_POINT;
}

uint64_t face_mtu(const json_t *face)
{
	uint64_t mtu = get_number(face, "mtu");

	return mtu > 0 && mtu < NDN_PACKET_MAX ? mtu : NDN_PACKET_MAX;
}

void put_face_addresses(struct tlv_writer *writer, const json_t *face)
{
	tlv_put_number(writer, NFD_FACE_ID, get_number(face, "id"));
	tlv_put_span(writer, NFD_URI, text_span(get_text(face, "remote")));
	tlv_put_span(writer, NFD_LOCAL_URI, text_span(get_text(face, "local")));
}

void put_face_kind(struct tlv_writer *writer, const json_t *face)
{
	tlv_put_number(writer, NFD_FACE_SCOPE, get_flag(face, "is_local"));
	tlv_put_number(writer, NFD_PERSISTENCY, face_persistency(face));
	tlv_put_number(writer, NFD_LINK_TYPE, face_link_type(face));
}

void put_packet_counts(struct tlv_writer *writer, const struct face_counters *counters)
{
	tlv_put_number(writer, NFD_IN_INTERESTS, counters->in_interests);
	tlv_put_number(writer, NFD_IN_DATA, counters->in_data);
	tlv_put_number(writer, NFD_IN_NACKS, counters->in_nacks);
	tlv_put_number(writer, NFD_OUT_INTERESTS, counters->out_interests);
	tlv_put_number(writer, NFD_OUT_DATA, counters->out_data);
	tlv_put_number(writer, NFD_OUT_NACKS, counters->out_nacks);
}
