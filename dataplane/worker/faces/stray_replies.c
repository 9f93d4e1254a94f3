/*
 * Tells the operator when a UDP upstream seems to answer from another of its addresses. On a
 * listener or a port that address gets a face of its own, so the counters show it at no cost to a
 * packet: one face is asked and silent, while another answers without having been asked.
 */
#include "common/log.h"
#include "worker/faces/sockets.h"

#define SURVEY_INTERVAL SECOND
#define HINT_INTERVAL (60 * SECOND)

/* Each costs a walk over all faces. */
enum { SENDERS_IN_A_SURVEY = 8 };

static bool could_be_same_peer(const struct face *face, const struct face_key *sender)
{
	return face->key.local_end == sender->local_end &&
	       face->key.path.remote.port == sender->path.remote.port &&
	       ip_is_v4(&face->key.path.remote.ip) == ip_is_v4(&sender->path.remote.ip);
}

void stray_replies_hint(struct sockets *sockets, struct face *face, const struct face_key *sender)
{
	char address[IP_TEXT_MAX], id[16];

	if (sockets->now < face->survey.next_hint || !could_be_same_peer(face, sender))
		return;
	face->survey.next_hint = sockets->now + HINT_INTERVAL;
	snprintf(id, sizeof(id), "%u", face_id(face));
	ip_format(&sender->path.remote.ip, address);
	log_warning("face %s (%s) seems to answer from %s, and those replies are dropped; if that "
	            "is the same host, add %s to the face's `other_addresses`",
	            face->name[0] ? face->name : id, face->remote, address, address);
}

static unsigned common_bits(const struct ip_address *a, const struct ip_address *b)
{
	unsigned bits = 0;

	while (bits < 128 && !((a->bytes[bits / 8] ^ b->bytes[bits / 8]) & 0x80 >> bits % 8))
		bits++;
	return bits;
}

/* Of several silent faces, the one with the nearest address. */
static struct face *likely_owner(const struct sockets *sockets, const struct face_key *sender)
{
	struct face *face, *nearest = NULL;
	unsigned most_bits = 0;

	TAILQ_FOREACH(face, &sockets->faces->all, in_table) {
		if (!face->survey.is_silent || !could_be_same_peer(face, sender))
			continue;

		unsigned bits = common_bits(&face->key.path.remote.ip, &sender->path.remote.ip);

		if (!nearest || bits > most_bits) {
			nearest = face;
			most_bits = bits;
		}
	}
	return nearest;
}

/* Returns whether the face has sent replies since the last survey, and was never asked. */
static bool survey_face(const struct sockets *sockets, struct face *face)
{
	struct reply_survey *survey = &face->survey;
	struct face_counters counters;

	page_sum_face(sockets->dataplane->page, face_id(face), &counters);

	uint64_t replies = counters.in_data + counters.in_nacks;
	bool has_replied = replies != survey->replies;

	survey->is_silent = !has_replied &&
	                    (counters.pending > 0 || counters.out_interests != survey->interests);
	survey->replies = replies;
	survey->interests = counters.out_interests;
	return has_replied && counters.out_interests == 0;
}

void stray_replies_tick(struct sockets *sockets)
{
	const struct face *senders[SENDERS_IN_A_SURVEY];
	size_t count = 0;
	struct face *face;

	if (sockets->now < sockets->next_survey)
		return;
	sockets->next_survey = sockets->now + SURVEY_INTERVAL;
	TAILQ_FOREACH(face, &sockets->faces->all, in_table)
		if (face_is_udp(face) && survey_face(sockets, face) &&
		    face->persistency == ON_DEMAND && count < COUNT_OF(senders))
			senders[count++] = face;
	for (size_t i = 0; i < count; i++) {
		struct face *owner = likely_owner(sockets, &senders[i]->key);

		if (owner)
			stray_replies_hint(sockets, owner, &senders[i]->key);
	}
}
