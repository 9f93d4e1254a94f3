#include "cli/get/find.h"

#include "common/units.h"

/* The three lookups then take three quarters of the patience. */
enum { TRIES_PER_LOOKUP = 4, TRIES_PER_PATIENCE = 16 };
#define TRY_INTERVAL_MAX SECOND

/* Why a lookup failed. The error tells of the one that says most, which comes last here. */
enum miss { MISS_NONE, MISS_REFUSED, MISS_UNRELATED, MISS_SILENCE, MISS_ABSENT };

struct finder {
	struct requester *requester;
	struct discovery *discovery;
	uint64_t interval, ask_at, deadline;
	uint32_t nonce;
	unsigned tries;
	enum miss miss;
};

static void start_lookups(struct finder *finder, uint64_t at)
{
	discovery_restart(finder->discovery);
	finder->ask_at = at;
	finder->tries = 0;
}

/* False once there is no hope. Routes take a moment to return after a forwarder's restart. */
static bool give_up_lookup(struct finder *finder, enum miss miss)
{
	finder->miss = GREATER(finder->miss, miss);
	finder->ask_at = finder->requester->now;
	finder->tries = 0;
	if (discovery_try_next(finder->discovery))
		return true;
	start_lookups(finder, finder->requester->now + finder->interval);
	return finder->miss == MISS_SILENCE ||
	       (finder->miss == MISS_REFUSED && finder->requester->reconnections > 0);
}

static bool ask_when_due(struct finder *finder)
{
	uint8_t bytes[NDN_PACKET_MAX];
	struct tlv_writer name = tlv_writer_on(bytes, sizeof(bytes));

	if (finder->requester->now < finder->ask_at)
		return true;
	if (finder->tries >= (finder->miss == MISS_ABSENT ? 1 : TRIES_PER_LOOKUP))
		return give_up_lookup(finder, MISS_SILENCE);
	finder->nonce =
		requester_ask(finder->requester, discovery_interest(finder->discovery, 0, &name));
	finder->ask_at = finder->requester->now + finder->interval;
	finder->tries++;
	return true;
}

static bool take_data(struct finder *finder, const struct data *data)
{
	/* A repeated Interest may bring the metadata again after it was followed. */
	if (!name_starts_with(name_span(&data->name), discovery_name(finder->discovery)))
		return true;

	enum finding finding = discovery_take(finder->discovery, data);

	if (finding == FINDING_ABSENT || finding == FINDING_UNRELATED)
		return give_up_lookup(finder,
		                      finding == FINDING_ABSENT ? MISS_ABSENT : MISS_UNRELATED);
	if (finding == FINDING_METADATA) {
		start_lookups(finder, finder->requester->now);
		finder->deadline = finder->requester->now + finder->requester->patience;
		finder->miss = MISS_NONE;
	}
	return true;
}

static bool explain(const struct finder *finder, struct error *error)
{
	if (finder->miss == MISS_ABSENT)
		return fail(error, "%s; check it against the listing DIRECTORY/32=ls",
		            finding_explain(FINDING_ABSENT));
	if (finder->miss == MISS_UNRELATED)
		return fail(error, "%s; give the whole name", finding_explain(FINDING_UNRELATED));
	if (finder->miss != MISS_REFUSED)
		return fail(error,
		            "no reply in %s; check the name and the producer, or raise --timeout",
		            format_duration(finder->requester->patience).text);
	if (finder->discovery->followed_metadata)
		return fail(error, "the version that its metadata names is gone; try again");
	if (discovery_has_version(finder->discovery))
		return fail(error,
		            "no route leads to this version; leave it out to get the latest, "
		            "or see `brink show routes`");
	return fail(error, "no route leads to it; start its producer, or see `brink show routes`");
}

bool find_object(struct requester *requester, struct discovery *discovery,
                 struct requester_reply *reply, struct error *error)
{
	struct finder finder = {
		requester, discovery,
		.interval = LESSER(requester->patience / TRIES_PER_PATIENCE, TRY_INTERVAL_MAX),
		.deadline = requester->now + requester->patience};
	bool has_hope = true;

	while (has_hope && requester->now < finder.deadline && ask_when_due(&finder)) {
		enum reply_kind kind = requester_receive(requester, finder.ask_at, reply, error);

		if (kind == REPLY_FAILURE)
			return false;
		if (kind == REPLY_RECONNECTED)
			start_lookups(&finder, requester->now);
		if (kind == REPLY_NACK && reply->interest.nonce == finder.nonce &&
		    reply_is_refusal(reply))
			has_hope = give_up_lookup(&finder, MISS_REFUSED);
		if (kind == REPLY_DATA)
			has_hope = take_data(&finder, &reply->data);
		if (discovery_is_over(discovery))
			return true;
	}
	return explain(&finder, error);
}
