/* Reads a face's settings from a request, checks them and applies them. */
#include "worker/commands/faces.h"
#include "worker/reliability/reliability.h"

/* A face's settings, apart from the face so that a request changes all of them or none. */
struct face_settings {
	const char *name;
	unsigned persistency, flags;
	uint64_t mtu; /* 0 if not asked for */
	struct marking marking;
	struct other_addresses others;
	bool reliability;
};

static bool read_flags(struct command_request *request, unsigned *flags)
{
	static const struct {
		const char *key;
		unsigned flag;
	} rows[] = {
		{"peer", FACE_PEER}, {"costly", FACE_COSTLY}, {"local_fields", FACE_LOCAL_FIELDS}};

	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		bool is_set = *flags & rows[i].flag;

		if (!request_flag(request, request->arguments, rows[i].key, &is_set))
			return false;
		*flags = is_set ? *flags | rows[i].flag : *flags & ~rows[i].flag;
	}
	return true;
}

static bool read_other_addresses(struct command_request *request, struct other_addresses *others)
{
	const json_t *list = json_object_get(request->arguments, "other_addresses");
	size_t index;
	json_t *item;

	if (!list)
		return true;
	if (!json_is_array(list) || json_array_size(list) > OTHER_ADDRESSES_MAX)
		return REFUSE(request, REQUEST_MALFORMED,
		              "other_addresses must be a list of at most %d; a prefix covers more",
		              OTHER_ADDRESSES_MAX);
	*others = (struct other_addresses){.count = (uint8_t)json_array_size(list)};
	json_array_foreach(list, index, item)
		if (!other_address_parse(json_is_string(item) ? json_string_value(item) : "",
		                         &others->prefixes[index], &request->error))
			return request_failed(request, REQUEST_MALFORMED);
	return true;
}

static bool read_settings(struct command_request *request, const struct face *face,
                          struct face_settings *settings)
{
	const json_t *arguments = request->arguments;
	struct marking *marking = &settings->marking;

	*settings = (struct face_settings){NULL,
	                                   face->persistency,
	                                   face->flags,
	                                   0,
	                                   face->marking,
	                                   face->other_addresses,
	                                   face_reliable_link(face) != NULL};
	return request_text(request, arguments, "name", &settings->name) &&
	       request_choice(request, arguments, "persistency", persistency_names,
	                      COUNT_OF(persistency_names), &settings->persistency) &&
	       read_flags(request, &settings->flags) &&
	       read_other_addresses(request, &settings->others) &&
	       request_number(request, arguments, "mtu", LP_MTU_MIN, INT64_MAX, &settings->mtu) &&
	       request_flag(request, arguments, "reliability", &settings->reliability) &&
	       request_flag(request, arguments, "congestion_marking", &marking->enabled) &&
	       request_number(request, arguments, "marking_interval", 0, INT64_MAX,
	                      &marking->interval) &&
	       request_number(request, arguments, "marking_threshold", 0, INT64_MAX,
	                      &marking->threshold);
}

/* One is enough, since a host name may resolve to either IP version. */
static bool any_has_ip_version_of(const struct other_addresses *others, const struct face *face)
{
	bool is_v4 = face->transport == &port_transport ? face->on_port.path.kind == NET_UDP4
	                                                : face->address.ss_family == AF_INET;

	for (unsigned i = 0; i < others->count; i++)
		if (ip_is_v4(&others->prefixes[i].address) == is_v4)
			return true;
	return false;
}

/* Returns why the face cannot have these settings, or NULL. */
static const char *objection_to(const struct face *face, const struct face_settings *settings)
{
	bool is_stream = face->transport == &stream_transport;

	if (settings->name && strlen(settings->name) >= FACE_NAME_MAX)
		return "a face's name may have at most 127 bytes";
	if ((settings->flags & FACE_LOCAL_FIELDS) && !(settings->flags & FACE_LOCAL))
		return "local fields are for Unix and loopback TCP faces only";
	if (is_stream && settings->mtu != 0 && settings->mtu < NDN_PACKET_MAX)
		return "a Unix or TCP face never fragments; leave out the MTU";
	if (is_stream && !face->stream.is_outgoing && settings->persistency != face->persistency)
		return "a face that the other end opened cannot be reconnected, so it stays "
		       "on-demand";
	if (face_is_ports_own(face) && settings->persistency == ON_DEMAND)
		return "a port's own face lasts as long as the port, so it cannot be on-demand";
	if ((face->flags & FACE_MULTI_ACCESS) && settings->persistency == ON_DEMAND)
		return "a multicast face lasts as long as its interface, so it cannot be on-demand";
	if (settings->reliability && (face->flags & FACE_MULTI_ACCESS))
		return "reliability needs one peer to acknowledge; use a unicast face";
	if (settings->others.count > 0 && !face_is_udp(face))
		return "only a udp:// face can have other addresses; leave them out";
	if (settings->others.count > 0 && !any_has_ip_version_of(&settings->others, face))
		return "none of the other addresses has the remote's IP version; give one that has";
	return NULL;
}

bool face_apply_settings(struct command_request *request, struct face *face, uint32_t id,
                         enum request_status refusal)
{
	struct sockets *sockets = request->dataplane->sockets;
	struct face_settings settings;

	if (!read_settings(request, face, &settings))
		return false;

	const char *objection = objection_to(face, &settings);

	if (objection)
		return REFUSE(request, refusal, "%s", objection);
	if (!settings.reliability)
		reliability_turn_off(sockets, face);
	else if (!reliability_turn_on(sockets, face, id, false, &request->error))
		return request_failed(request, refusal);
	if (settings.name)
		snprintf(face->name, sizeof(face->name), "%s", settings.name);
	if (settings.persistency != face->persistency)
		face_note_heard(face, sockets->now);
	face->persistency = settings.persistency;
	face->flags = settings.flags;
	face->marking = settings.marking;
	if (memcmp(&face->other_addresses, &settings.others, sizeof(settings.others)) != 0)
		sockets->claims_are_outdated = true;
	face->other_addresses = settings.others;
	face_set_mtu(sockets, face, settings.mtu);
	return true;
}
