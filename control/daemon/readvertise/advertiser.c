#include "daemon/readvertise/advertiser.h"

#include <search.h>

#include "common/clock.h"
#include "daemon/journal.h"
#include "daemon/management/query.h"
#include "daemon/trust.h"
#include "forward/face.h"
#include "support/memory.h"

enum {
	COMMANDS_IN_FLIGHT = 8,
	COMMAND_LIFETIME_MS = 10000, /* the gateway may have a chain of certificates to fetch */
	WITHDRAWALS_MAX = 16384, /* limits.routes bounds the other advertisements */
	WITHDRAWAL_ATTEMPTS = 10,
};

/* The wait doubles with each failure in a row, and never exceeds the refresh interval. */
#define RETRY_FIRST SECOND
#define RETRY_LONGEST (60 * SECOND)

/*
 * At any time an advertisement is queued, in flight, or waiting for its timer to queue it again.
 * It has one command in flight at most, so that a withdrawal cannot overtake its registration.
 */
struct advertisement {
	struct span prefix; /* first, so that a span serves as a key */
	struct advertiser *advertiser;
	TAILQ_ENTRY(advertisement) of_all, of_queue;
	struct event *timer; /* for the reply, the retry or the refresh */
	struct signing_key *key; /* of its last registration */
	struct pending_command *flight;
	char *problem; /* why the last command failed, or NULL */
	uint32_t failures;
	bool is_wanted;
	bool was_sent; /* so the destination may have it, and the state file says so */
	bool is_confirmed;
	bool is_queued; /* with a command in flight: as soon as that ends */
	uint8_t bytes[];
};

struct pending_command {
	struct advertisement *advertisement; /* NULL while the slot is free */
	uint8_t name_digest[DIGEST_SIZE];
};

struct advertiser {
	struct daemon *daemon;
	const struct destination *destination;
	struct advertiser_settings settings;
	uint32_t face;
	void *tree; /* of advertisements, for tsearch */
	TAILQ_HEAD(, advertisement) all, queue;
	size_t withdrawals;
	struct pending_command flights[COMMANDS_IN_FLIGHT];
	struct event *send;
	uint64_t last_signed_ms;
};

static int compare_prefixes(const void *a, const void *b)
{
	return name_compare(*(const struct span *)a, *(const struct span *)b);
}

static struct advertisement *find(const struct advertiser *advertiser, struct span prefix)
{
	struct advertisement **found = tfind(&prefix, &advertiser->tree, compare_prefixes);

	return found ? *found : NULL;
}

static void note_in_state_file(const struct advertisement *advertisement, const char *kind)
{
	const struct advertiser *advertiser = advertisement->advertiser;
	json_t *record =
		json_pack("{ss ss}", "kind", kind, "destination", advertiser->destination->name);

	set_name(record, "name", advertisement->prefix);
	journal_append(advertiser->daemon->journal, record);
}

static void enqueue(struct advertisement *advertisement)
{
	struct advertiser *advertiser = advertisement->advertiser;

	if (!advertisement->is_queued && !advertisement->flight) {
		event_del(advertisement->timer);
		TAILQ_INSERT_TAIL(&advertiser->queue, advertisement, of_queue);
	}
	advertisement->is_queued = true;
	timer_start(advertiser->send, 0);
}

/* Leaves it neither queued, in flight nor timed. A late reply is then ignored. */
static void make_idle(struct advertisement *advertisement)
{
	struct advertiser *advertiser = advertisement->advertiser;

	if (advertisement->flight) {
		advertisement->flight->advertisement = NULL;
		timer_start(advertiser->send, 0);
	} else if (advertisement->is_queued) {
		TAILQ_REMOVE(&advertiser->queue, advertisement, of_queue);
	}
	advertisement->flight = NULL;
	advertisement->is_queued = false;
	event_del(advertisement->timer);
}

static void clear_failures(struct advertisement *advertisement)
{
	free(advertisement->problem);
	advertisement->problem = NULL;
	advertisement->failures = 0;
}

static void release(void *node)
{
	struct advertisement *advertisement = node;

	event_free(advertisement->timer);
	signing_key_release(advertisement->key);
	free(advertisement->problem);
	free(advertisement);
}

static void forget(struct advertisement *advertisement)
{
	struct advertiser *advertiser = advertisement->advertiser;

	if (advertisement->was_sent)
		note_in_state_file(advertisement, "withdrawn");
	make_idle(advertisement);
	advertiser->withdrawals -= !advertisement->is_wanted;
	TAILQ_REMOVE(&advertiser->all, advertisement, of_all);
	tdelete(advertisement, &advertiser->tree, compare_prefixes);
	release(advertisement);
}

static void handle_success(struct advertisement *advertisement)
{
	const struct advertiser *advertiser = advertisement->advertiser;
	struct name_text prefix = name_text(advertisement->prefix);

	if (!advertisement->is_wanted) {
		log_info("withdrew %s from %s", prefix.text, advertiser->destination->title);
		forget(advertisement);
		return;
	}
	if (!advertisement->is_confirmed)
		log_info("advertised %s to %s", prefix.text, advertiser->destination->title);
	advertisement->is_confirmed = true;
	clear_failures(advertisement);
	timer_start(advertisement->timer, advertiser->settings.refresh);
}

static void log_failure(const struct advertisement *advertisement)
{
	const struct destination *destination = advertisement->advertiser->destination;
	const char *advice = destination->advice;
	struct error expiry;

	if (advertisement->key &&
	    !certificate_is_current(advertisement->key->certificate, unix_seconds(), &expiry))
		advice = expiry.text;
	log_warning("cannot %s %s %s %s: %s; %s",
	            advertisement->is_wanted ? "advertise" : "withdraw",
	            name_text(advertisement->prefix).text, advertisement->is_wanted ? "to" : "from",
	            destination->title, advertisement->problem, advice);
}

static void handle_failure(struct advertisement *advertisement, const char *problem)
{
	const struct advertiser *advertiser = advertisement->advertiser;
	uint64_t longest = LESSER(RETRY_LONGEST, advertiser->settings.refresh);
	uint64_t wait = RETRY_FIRST << LESSER(advertisement->failures, 16);

	free(advertisement->problem);
	advertisement->problem = must_have(strdup(problem));
	advertisement->is_confirmed = false;
	if (++advertisement->failures == 1)
		log_failure(advertisement);
	if (advertisement->is_wanted || advertisement->failures < WITHDRAWAL_ATTEMPTS) {
		timer_start(advertisement->timer, LESSER(wait, longest));
		return;
	}
	log_warning("gave up withdrawing %s from %s", name_text(advertisement->prefix).text,
	            advertiser->destination->title);
	forget(advertisement);
}

/* `problem` is NULL after a success. */
static void end_flight(struct advertisement *advertisement, const char *problem)
{
	bool is_outdated = advertisement->is_queued;

	make_idle(advertisement);
	if (is_outdated)
		enqueue(advertisement);
	else if (problem)
		handle_failure(advertisement, problem);
	else
		handle_success(advertisement);
}

static void on_timer(evutil_socket_t socket UNUSED, short what UNUSED, void *context)
{
	struct advertisement *advertisement = context;

	if (advertisement->flight)
		end_flight(advertisement, "there was no reply");
	else
		enqueue(advertisement);
}

static bool send_command(struct advertisement *advertisement, bool is_withdrawal,
                         uint8_t name_digest[DIGEST_SIZE], struct error *error)
{
	struct advertiser *advertiser = advertisement->advertiser;
	uint8_t packet[NDN_PACKET_MAX];
	struct tlv_writer writer = tlv_writer_on(packet, sizeof(packet));
	struct interest sent;

	advertiser->last_signed_ms =
		GREATER(advertiser->last_signed_ms + 1, clock_unix() / MILLISECOND);

	const struct rib_command command = {
		.scope = advertiser->destination->scope,
		.prefix = advertisement->prefix,
		.is_withdrawal = is_withdrawal,
		.terms = advertiser->settings.terms,
		.interest_lifetime_ms = COMMAND_LIFETIME_MS,
		.unix_ms = advertiser->last_signed_ms,
		.key = advertisement->key ?: advertiser->settings.key,
	};

	if (!rib_command_encode(&writer, &command, error))
		return false;
	interest_parse(tlv_written(&writer), &sent);
	sha256(name_span(&sent.name), name_digest);
	express_encoded_interest(advertiser->daemon->management, sent.wire, advertiser->face);
	return true;
}

static void begin_flight(struct advertisement *advertisement, struct pending_command *flight)
{
	struct error error;

	make_idle(advertisement);
	if (advertisement->is_wanted) {
		signing_key_release(advertisement->key);
		advertisement->key = signing_key_hold(advertisement->advertiser->settings.key);
	}
	if (!advertisement->was_sent)
		note_in_state_file(advertisement, "advertised");
	advertisement->was_sent = true;
	if (!send_command(advertisement, !advertisement->is_wanted, flight->name_digest, &error)) {
		handle_failure(advertisement, error.text);
		return;
	}
	flight->advertisement = advertisement;
	advertisement->flight = flight;
	timer_start(advertisement->timer, COMMAND_LIFETIME_MS * MILLISECOND);
}

static struct pending_command *free_flight(struct advertiser *advertiser)
{
	for (size_t i = 0; i < COMMANDS_IN_FLIGHT; i++)
		if (!advertiser->flights[i].advertisement)
			return &advertiser->flights[i];
	return NULL;
}

/* One command in each turn of the loop, so that signing never holds management up for long. */
static void on_send(evutil_socket_t socket UNUSED, short what UNUSED, void *context)
{
	struct advertiser *advertiser = context;
	struct pending_command *flight = free_flight(advertiser);

	if (!flight || TAILQ_EMPTY(&advertiser->queue) || advertiser->face == FACE_NONE ||
	    !advertiser->daemon->management)
		return;
	begin_flight(TAILQ_FIRST(&advertiser->queue), flight);
	timer_start(advertiser->send, 0);
}

static struct advertisement *find_in_flight(const struct advertiser *advertiser, struct span name)
{
	uint8_t digest[DIGEST_SIZE];

	if (!name_starts_with(name, advertiser->destination->scope))
		return NULL;
	sha256(name, digest);
	for (size_t i = 0; i < COMMANDS_IN_FLIGHT; i++) {
		const struct pending_command *flight = &advertiser->flights[i];

		if (flight->advertisement && memcmp(flight->name_digest, digest, DIGEST_SIZE) == 0)
			return flight->advertisement;
	}
	return NULL;
}

void advertiser_hear(struct advertiser *advertiser, const struct lp_frame *frame)
{
	struct advertisement *advertisement;
	struct interest nacked;
	struct data reply;
	struct error error;

	if (frame->headers.fields & LP_NACK) {
		if (interest_parse(frame->payload, &nacked) == PARSE_OK &&
		    (advertisement = find_in_flight(advertiser, name_span(&nacked.name))))
			end_flight(advertisement, "the command was Nacked");
	} else if (data_parse(frame->payload, &reply) == PARSE_OK &&
	           (advertisement = find_in_flight(advertiser, name_span(&reply.name)))) {
		end_flight(advertisement,
		           rib_command_succeeded(reply.content, &error) ? NULL : error.text);
	}
}

struct advertiser *advertiser_create(struct daemon *daemon, const struct destination *destination)
{
	struct advertiser *advertiser = allocate_zeroed(sizeof(*advertiser));

	advertiser->daemon = daemon;
	advertiser->destination = destination;
	advertiser->send = must_have(evtimer_new(daemon->base, on_send, advertiser));
	TAILQ_INIT(&advertiser->all);
	TAILQ_INIT(&advertiser->queue);
	return advertiser;
}

void advertiser_destroy(struct advertiser *advertiser)
{
	tdestroy(advertiser->tree, release);
	event_free(advertiser->send);
	signing_key_release(advertiser->settings.key);
	free(advertiser);
}

void advertiser_configure(struct advertiser *advertiser, struct advertiser_settings settings)
{
	signing_key_hold(settings.key);
	signing_key_release(advertiser->settings.key);
	advertiser->settings = settings;
}

void advertiser_set_face(struct advertiser *advertiser, uint32_t face)
{
	if (face == advertiser->face)
		return;
	advertiser->face = face;
	for (struct advertisement *advertisement = TAILQ_FIRST(&advertiser->all), *next;
	     advertisement; advertisement = next) {
		next = TAILQ_NEXT(advertisement, of_all);
		make_idle(advertisement);
		clear_failures(advertisement);
		advertisement->is_confirmed = false;
		if (face == FACE_NONE && !advertisement->is_wanted)
			forget(advertisement);
		else
			enqueue(advertisement);
	}
}

uint32_t advertiser_face(const struct advertiser *advertiser)
{
	return advertiser->face;
}

void advertiser_resend(struct advertiser *advertiser)
{
	struct advertisement *advertisement;

	TAILQ_FOREACH(advertisement, &advertiser->all, of_all)
		enqueue(advertisement);
}

void advertiser_take_leave(struct advertiser *advertiser)
{
	struct advertisement *advertisement;
	uint8_t unused[DIGEST_SIZE];
	struct error ignored;

	TAILQ_FOREACH(advertisement, &advertiser->all, of_all)
		if (advertisement->was_sent && advertiser->face != FACE_NONE)
			send_command(advertisement, true, unused, &ignored);
}

static struct advertisement *add(struct advertiser *advertiser, struct span prefix)
{
	struct advertisement *advertisement =
		allocate_zeroed(sizeof(*advertisement) + prefix.length);

	if (prefix.length > 0)
		memcpy(advertisement->bytes, prefix.bytes, prefix.length);
	advertisement->prefix = (struct span){advertisement->bytes, prefix.length};
	advertisement->advertiser = advertiser;
	advertisement->is_wanted = true;
	advertisement->timer =
		must_have(evtimer_new(advertiser->daemon->base, on_timer, advertisement));
	must_have(tsearch(advertisement, &advertiser->tree, compare_prefixes));
	TAILQ_INSERT_TAIL(&advertiser->all, advertisement, of_all);
	enqueue(advertisement);
	return advertisement;
}

void advertiser_announce(struct advertiser *advertiser, struct span prefix)
{
	struct advertisement *advertisement = find(advertiser, prefix) ?: add(advertiser, prefix);

	if (advertisement->is_wanted)
		return;
	advertiser->withdrawals--;
	advertisement->is_wanted = true;
	clear_failures(advertisement);
	enqueue(advertisement);
}

static void withdraw(struct advertisement *advertisement)
{
	struct advertiser *advertiser = advertisement->advertiser;

	if (!advertisement->is_wanted)
		return;
	if (!advertisement->was_sent || advertiser->face == FACE_NONE) {
		forget(advertisement);
	} else if (advertiser->withdrawals == WITHDRAWALS_MAX) {
		log_warning("%s stays at %s, since %d withdrawals already wait; %s",
		            name_text(advertisement->prefix).text, advertiser->destination->title,
		            WITHDRAWALS_MAX, advertiser->destination->advice);
		forget(advertisement);
	} else {
		advertiser->withdrawals++;
		advertisement->is_wanted = advertisement->is_confirmed = false;
		clear_failures(advertisement);
		enqueue(advertisement);
	}
}

void advertiser_withdraw(struct advertiser *advertiser, struct span prefix)
{
	struct advertisement *advertisement = find(advertiser, prefix);

	if (advertisement)
		withdraw(advertisement);
}

void advertiser_keep_only(struct advertiser *advertiser,
                          bool (*is_wanted)(void *context, struct span prefix), void *context)
{
	for (struct advertisement *advertisement = TAILQ_FIRST(&advertiser->all), *next;
	     advertisement; advertisement = next) {
		next = TAILQ_NEXT(advertisement, of_all);
		if (!is_wanted(context, advertisement->prefix))
			withdraw(advertisement);
	}
}

void advertiser_save(const struct advertiser *advertiser)
{
	const struct advertisement *advertisement;

	TAILQ_FOREACH(advertisement, &advertiser->all, of_all)
		if (advertisement->was_sent)
			note_in_state_file(advertisement, "advertised");
}

void advertiser_restore(struct advertiser *advertiser, const json_t *record)
{
	struct name_buffer prefix;
	struct error ignored;

	if (strcmp(get_text(record, "destination"), advertiser->destination->name) != 0 ||
	    !name_buffer_parse(&prefix, get_text(record, "name"), &ignored))
		return;

	struct advertisement *advertisement =
		find(advertiser, prefix.name) ?: add(advertiser, prefix.name);

	advertisement->was_sent = strcmp(get_text(record, "kind"), "advertised") == 0;
	if (!advertisement->was_sent)
		forget(advertisement);
}

bool advertiser_is_empty(const struct advertiser *advertiser)
{
	return TAILQ_EMPTY(&advertiser->all);
}

static const char *state_of(const struct advertisement *advertisement)
{
	if (!advertisement->is_wanted)
		return "withdrawing";
	if (advertisement->is_confirmed)
		return "advertised";
	return advertisement->problem ? "failing" : "waiting";
}

json_t *advertiser_describe(const struct advertiser *advertiser)
{
	const struct advertisement *advertisement;
	json_t *prefixes = json_array();
	json_t *report = json_pack("{so}", "prefixes", prefixes);

	if (advertiser->face != FACE_NONE)
		set_number(report, "face", advertiser->face);
	TAILQ_FOREACH(advertisement, &advertiser->all, of_all) {
		json_t *item = json_pack("{ss ss*}", "state", state_of(advertisement), "problem",
		                         advertisement->problem);

		set_name(item, "prefix", advertisement->prefix);
		set_number(item, "failures", advertisement->failures);
		json_array_append_new(prefixes, item);
	}
	return report;
}
