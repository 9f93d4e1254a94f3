#include "daemon/readvertise/nlsr.h"

#include "forward/face.h"
#include "support/memory.h"

/* NFD's interval. A restarted NLSR is noticed sooner, by its new face. */
#define REFRESH (3600 * SECOND)

const struct destination nlsr_destination = {
	.name = "nlsr",
	.title = "NLSR",
	.scope = NAME_LITERAL("\10\11localhost\10\4nlsr"),
	.advice = "see NLSR's log",
};

struct nlsr {
	struct daemon *daemon;
	struct advertiser *advertiser;
	struct event *review;
	bool is_on;
	bool must_review_all; /* rather than only NLSR's own route */
};

static bool is_advertised(void *context, struct span prefix)
{
	const struct nlsr *nlsr = context;
	const struct rib_entry *entry = rib_find(nlsr->daemon->rib, prefix);

	if (!nlsr->is_on || !entry || name_is_scoped(prefix))
		return false;
	RIB_FOREACH_ROUTE(route, entry)
		if (route->origin == ORIGIN_CLIENT)
			return true;
	return false;
}

static void review_prefix(struct nlsr *nlsr, struct span prefix)
{
	if (is_advertised(nlsr, prefix))
		advertiser_announce(nlsr->advertiser, prefix);
	else
		advertiser_withdraw(nlsr->advertiser, prefix);
}

static void review_entry(void *nlsr, const struct rib_entry *entry)
{
	review_prefix(nlsr, rib_prefix(entry));
}

/* Face ids rise, so while a dead NLSR's face lingers, its successor has the higher one. */
static uint32_t find_nlsr(const struct nlsr *nlsr)
{
	const struct rib_entry *entry = rib_find(nlsr->daemon->rib, nlsr_destination.scope);
	uint32_t face = FACE_NONE;

	if (entry)
		RIB_FOREACH_ROUTE(route, entry)
			face = GREATER(face, route->face);
	return face;
}

static void on_review(evutil_socket_t socket UNUSED, short what UNUSED, void *context)
{
	struct nlsr *nlsr = context;

	advertiser_set_face(nlsr->advertiser, find_nlsr(nlsr));
	if (nlsr->must_review_all) {
		advertiser_keep_only(nlsr->advertiser, is_advertised, nlsr);
		if (nlsr->is_on)
			rib_walk(nlsr->daemon->rib, review_entry, nlsr);
	}
	nlsr->must_review_all = false;
}

struct nlsr *nlsr_create(struct daemon *daemon, struct advertiser *advertiser)
{
	struct nlsr *nlsr = allocate_zeroed(sizeof(*nlsr));

	nlsr->daemon = daemon;
	nlsr->advertiser = advertiser;
	nlsr->review = must_have(evtimer_new(daemon->base, on_review, nlsr));
	/* No cost or lifetime: NLSR 24.08 exits on a command with any field but Name and Origin. */
	advertiser_configure(advertiser, (struct advertiser_settings){.refresh = REFRESH});
	return nlsr;
}

void nlsr_destroy(struct nlsr *nlsr)
{
	event_free(nlsr->review);
	free(nlsr);
}

void nlsr_configure(struct nlsr *nlsr)
{
	nlsr->is_on = nlsr->daemon->config->readvertise.nlsr;
	nlsr->must_review_all = true;
	timer_start(nlsr->review, 0);
}

void nlsr_notice_route(struct nlsr *nlsr, struct span prefix, const struct route *route)
{
	if (span_equal(prefix, nlsr_destination.scope))
		timer_start(nlsr->review, 0);
	else if (route->origin == ORIGIN_CLIENT && !nlsr->must_review_all)
		review_prefix(nlsr, prefix);
}

json_t *nlsr_describe(const struct nlsr *nlsr)
{
	if (!nlsr->is_on && advertiser_is_empty(nlsr->advertiser))
		return NULL;
	return advertiser_describe(nlsr->advertiser);
}
