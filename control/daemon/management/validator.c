#include "daemon/management/validator.h"

#include "common/clock.h"
#include "daemon/trust.h"
#include "forward/face.h"
#include "support/memory.h"

/* It leaves room for the link headers that say where a certificate came from. */
enum { FETCHED_BYTES_MAX = 4096 };
enum { VALIDATIONS_MAX = 256, VALIDATIONS_PER_FACE = 64, CHAIN_MAX = 8 };
/* Attempts go by turns to the command's own face and along the routes. */
enum { FETCH_ATTEMPTS = 4, FETCH_LIFETIME_MS = 1000 };
/* Verification may take 1/TIME_SHARE of the time, with a bounded credit for bursts. */
enum { TIME_SHARE = 4 };
#define TIME_SAVED_MAX (20 * MILLISECOND)
#define VALIDATION_TIME_MAX (8 * SECOND)

struct validation {
	TAILQ_ENTRY(validation) next;
	struct validator *validator;
	struct validation_request request;
	/*
	 * Not yet verified. The first is of the request's key, and each other of the last's issuer.
	 */
	struct certificate *chain[CHAIN_MAX];
	unsigned length;
	unsigned attempts; /* to fetch the next certificate; 0 while it waits to be verified */
	uint32_t nonce;
	uint64_t deadline;
	struct event *timeout;
};

struct validator {
	struct management *management;
	TAILQ_HEAD(, validation) validations; /* oldest first */
	size_t count;
	struct event *turn;
	uint64_t rested_at;
};

static struct trust_store *store_of(const struct validation *validation)
{
	return validation->validator->management->daemon->trust->store;
}

/* The signature that the certificate at this place of the chain would have to verify. */
static const struct signature *signature_at(const struct validation *validation, unsigned place)
{
	return place == 0 ? validation->request.signature
	                  : &validation->chain[place - 1]->signature;
}

static struct span wanted_name(const struct validation *validation)
{
	return signature_at(validation, validation->length)->key_locator;
}

static void shorten_chain(struct validation *validation, unsigned length)
{
	while (validation->length > length)
		certificate_free(validation->chain[--validation->length]);
}

static void finish(struct validation *validation, enum verdict verdict)
{
	struct validation_request request = validation->request;

	TAILQ_REMOVE(&validation->validator->validations, validation, next);
	validation->validator->count--;
	shorten_chain(validation, 0);
	event_free(validation->timeout);
	free(validation);
	request.done(request.context, verdict);
}

/* Cuts the chain at the first key that is trusted, and returns that key; or NULL. */
static const struct trusted_key *find_trusted_end(struct validation *validation)
{
	for (unsigned place = 0; place <= validation->length; place++) {
		struct key_name key;
		const struct trusted_key *trusted =
			key_name_of(signature_at(validation, place)->key_locator, &key)
				? trust_store_find(store_of(validation), key.whole, unix_seconds())
				: NULL;

		if (trusted) {
			shorten_chain(validation, place);
			return trusted;
		}
	}
	return NULL;
}

static void schedule_turn(struct validator *validator)
{
	uint64_t now = clock_now();

	if (!evtimer_pending(validator->turn, NULL))
		timer_start(validator->turn, GREATER(validator->rested_at, now) - now);
}

static enum verdict check_worth_fetching(const struct validation *validation, struct key_name *key)
{
	struct error *error = validation->request.error;
	struct span name = wanted_name(validation);

	if (!key_name_of(name, key) || !trust_store_covers(store_of(validation), key->identity))
		return REJECT(unknown_key, error, "the key %s is under none of trust.anchors",
		              name_text(name).text);
	if (validation->length == CHAIN_MAX)
		return REJECT(unknown_key, error, "no anchor is within %d certificates of the key",
		              CHAIN_MAX);
	if (validation->attempts == FETCH_ATTEMPTS || clock_now() >= validation->deadline)
		return REJECT(unknown_key, error,
		              "cannot fetch the certificate %s; serve it on the face that the "
		              "command comes from, or where a route leads",
		              name_text(name).text);
	return VERDICT_accepted;
}

static void fetch(struct validation *validation)
{
	struct key_name key;
	enum verdict verdict = check_worth_fetching(validation, &key);

	if (verdict != VERDICT_accepted) {
		finish(validation, verdict);
		return;
	}
	const struct interest_spec interest = {
		.name = wanted_name(validation),
		.nonce = validation->nonce = arc4random(),
		.lifetime_ms = FETCH_LIFETIME_MS,
		.can_be_prefix = true,
		/* A key's name may have a newer certificate than the one in some cache. */
		.must_be_fresh = wanted_name(validation).length == key.whole.length,
	};
	bool is_direct = validation->attempts++ % 2 == 0;

	express_interest(validation->validator->management, &interest,
	                 is_direct ? validation->request.face : FACE_NONE);
	timer_start(validation->timeout, FETCH_LIFETIME_MS * MILLISECOND);
}

static void proceed(struct validation *validation)
{
	if (!find_trusted_end(validation)) {
		fetch(validation);
		return;
	}
	validation->attempts = 0;
	event_del(validation->timeout);
	schedule_turn(validation->validator);
}

static void on_timeout(evutil_socket_t socket UNUSED, short what UNUSED, void *validation)
{
	proceed(validation);
}

/* Verifies the signature at the chain's end. A certificate that passes moves to the store. */
static enum verdict verify_end(struct validation *validation, const struct trusted_key *signer)
{
	struct error *error = validation->request.error;
	struct certificate *subject =
		validation->length > 0 ? validation->chain[validation->length - 1] : NULL;
	int64_t now = unix_seconds();

	if (clock_now() >= validation->deadline)
		return REJECT(busy, error, "there was no time to verify the command; try again");
	if (!certificate_is_current(signer->certificate, now, error) ||
	    (subject && !certificate_is_current(subject, now, error)))
		return VERDICT_expired;
	if (!signature_verify(signature_at(validation, validation->length),
	                      signer->certificate->public_key))
		return REJECT(bad_signature, error, "the signature%s%s does not match the key %s",
		              subject ? " of " : "", subject ? name_text(subject->name).text : "",
		              name_text(signer->certificate->key.whole).text);
	if (!subject)
		return VERDICT_accepted;
	if (!certificate_load_key(subject, error))
		return VERDICT_unknown_key;
	validation->length--;
	trust_store_remember(store_of(validation), subject, signer, now);
	return VERDICT_accepted;
}

static void take_step(struct validation *validation)
{
	const struct trusted_key *signer = find_trusted_end(validation);

	if (!signer) { /* a reload has emptied the store */
		fetch(validation);
		return;
	}
	bool is_last = validation->length == 0;
	enum verdict verdict = verify_end(validation, signer);

	if (is_last || verdict != VERDICT_accepted)
		finish(validation, verdict);
}

static void on_turn(evutil_socket_t socket UNUSED, short what UNUSED, void *context)
{
	struct validator *validator = context;
	struct validation *validation = TAILQ_FIRST(&validator->validations);
	uint64_t start = clock_now();

	while (validation && validation->attempts > 0)
		validation = TAILQ_NEXT(validation, next);
	if (!validation)
		return;
	take_step(validation);
	validator->rested_at =
		GREATER(validator->rested_at, start - LESSER(start, TIME_SAVED_MAX)) +
		TIME_SHARE * (clock_now() - start);
	event_del(validator->turn);
	schedule_turn(validator);
}

/* An issuer may certify only its own identity and those below it. */
static enum verdict check_fetched(const struct certificate *certificate, struct error *error)
{
	struct key_name issuer;

	if (!certificate_is_current(certificate, unix_seconds(), error))
		return VERDICT_expired;
	if (!key_name_of(certificate->signature.key_locator, &issuer) ||
	    span_equal(issuer.whole, certificate->key.whole))
		return REJECT(unknown_key, error,
		              "%s has no issuer but itself, and is not among trust.anchors",
		              name_text(certificate->name).text);
	if (!name_starts_with(certificate->key.identity, issuer.identity))
		return REJECT(unknown_key, error, "%s does not lie under its issuer's identity, %s",
		              name_text(certificate->name).text, name_text(issuer.identity).text);
	return VERDICT_accepted;
}

static void take_data(struct validation *validation, const struct data *data)
{
	struct error ignored;
	struct key_name key;
	struct certificate *certificate = certificate_parse(data->wire, &ignored);

	if (!certificate || !key_name_of(wanted_name(validation), &key) ||
	    !span_equal(certificate->key.whole, key.whole)) {
		certificate_free(certificate);
		proceed(validation);
		return;
	}
	enum verdict verdict = check_fetched(certificate, validation->request.error);

	validation->chain[validation->length++] = certificate;
	validation->attempts = 0;
	if (verdict == VERDICT_accepted)
		proceed(validation);
	else
		finish(validation, verdict);
}

/*
 * The data plane marks the reply of a face that was asked directly as not to be cached. It counts
 * only for that face's commands, or a stranger could spoil another's with a forged certificate.
 */
static bool is_meant_for(const struct validation *validation, const struct lp_headers *headers)
{
	return !(headers->fields & LP_NO_CACHE) ||
	       ((headers->fields & LP_INCOMING_FACE) &&
	        headers->incoming_face == validation->request.face);
}

void validator_hear(struct validator *validator, const struct lp_frame *frame)
{
	bool is_nack = frame->headers.fields & LP_NACK;
	struct interest nacked;
	struct data data;

	if (frame->payload.length > FETCHED_BYTES_MAX ||
	    (is_nack ? interest_parse(frame->payload, &nacked)
	             : data_parse(frame->payload, &data)) != PARSE_OK)
		return;
	for (struct validation *validation = TAILQ_FIRST(&validator->validations), *following;
	     validation; validation = following) {
		following = TAILQ_NEXT(validation, next);
		if (validation->attempts == 0)
			continue;
		if (is_nack && nacked.nonce == validation->nonce)
			proceed(validation);
		else if (!is_nack && is_meant_for(validation, &frame->headers) &&
		         name_starts_with(name_span(&data.name), wanted_name(validation)))
			take_data(validation, &data);
	}
}

static size_t count_of_face(const struct validator *validator, uint32_t face)
{
	const struct validation *validation;
	size_t count = 0;

	TAILQ_FOREACH(validation, &validator->validations, next)
		count += validation->request.face == face;
	return count;
}

static void give_up(struct validation *validation, const char *why)
{
	finish(validation, REJECT(busy, validation->request.error, "%s; try again", why));
}

void validator_start(struct validator *validator, struct validation_request request)
{
	if (count_of_face(validator, request.face) == VALIDATIONS_PER_FACE) {
		request.done(
			request.context,
			REJECT(busy, request.error,
		               "%d commands of this face wait to be verified; send fewer at once",
		               VALIDATIONS_PER_FACE));
		return;
	}
	/*
	 * When full, the oldest gives way. Otherwise commands whose certificates never come could
	 * lock out every new one.
	 */
	if (validator->count == VALIDATIONS_MAX)
		give_up(TAILQ_FIRST(&validator->validations),
		        "too many commands wait to be verified");
	struct validation *validation = allocate_zeroed(sizeof(*validation));

	validation->validator = validator;
	validation->request = request;
	validation->deadline = clock_now() + VALIDATION_TIME_MAX;
	validation->timeout =
		must_have(evtimer_new(validator->management->daemon->base, on_timeout, validation));
	TAILQ_INSERT_TAIL(&validator->validations, validation, next);
	validator->count++;
	proceed(validation);
}

struct validator *validator_create(struct management *management)
{
	struct validator *validator = allocate_zeroed(sizeof(*validator));

	validator->management = management;
	validator->turn = must_have(evtimer_new(management->daemon->base, on_turn, validator));
	TAILQ_INIT(&validator->validations);
	return validator;
}

void validator_destroy(struct validator *validator)
{
	for (struct validation *validation = TAILQ_FIRST(&validator->validations), *following;
	     validation; validation = following) {
		following = TAILQ_NEXT(validation, next);
		give_up(validation, "management is stopping");
	}
	event_free(validator->turn);
	free(validator);
}
