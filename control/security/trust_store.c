#include "security/trust_store.h"

#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>

#include "ndn/uri.h"
#include "support/memory.h"

enum { VERIFIED_SECONDS = 3600 };

struct rule {
	struct span signer, prefix; /* each is allocated */
};

struct operator_key {
	struct certificate *certificate;
	unsigned privileges; /* a bit for each */
};

struct trust_store {
	struct trusted_key anchors[ANCHORS_MAX], verified[VERIFIED_MAX];
	struct rule *rules;
	struct operator_key *operators;
	size_t anchor_count, verified_count, rule_count, operator_count;
};

struct loading {
	struct trust_store *store;
	int64_t now;
	trust_complaint *complain;
	void *context;
};

static struct certificate *read_or_complain(const struct loading *loading, const char *path,
                                            bool is_needed)
{
	struct error error;
	struct certificate *certificate = certificate_read(path, &error);

	if (!certificate) {
		loading->complain(loading->context, is_needed, error.text);
	} else if (!certificate_is_current(certificate, loading->now, &error)) {
		fail_within(&error, "%s", path);
		loading->complain(loading->context, false, error.text);
	}
	return certificate;
}

bool trust_store_add_anchor(struct trust_store *store, struct certificate *anchor)
{
	if (store->anchor_count == ANCHORS_MAX) {
		certificate_free(anchor);
		return false;
	}
	store->anchors[store->anchor_count++] =
		(struct trusted_key){anchor, anchor->signature.validity.not_after};
	return true;
}

static void load_anchor(const struct loading *loading, const char *path, bool is_needed)
{
	struct certificate *anchor = read_or_complain(loading, path, is_needed);
	struct error error;

	if (!anchor || trust_store_add_anchor(loading->store, anchor))
		return;
	fail(&error, "%s is beyond the %d anchors that there is room for; remove some", path,
	     ANCHORS_MAX);
	loading->complain(loading->context, true, error.text);
}

static int is_visible(const struct dirent *entry)
{
	return entry->d_name[0] != '.';
}

static bool is_directory(const char *path)
{
	struct stat status;

	return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

/* A directory may hold other files too, so one that is no certificate is only skipped. */
static void load_directory(const struct loading *loading, const char *directory)
{
	struct dirent **entries = NULL;
	int count = scandir(directory, &entries, is_visible, alphasort);
	size_t before = loading->store->anchor_count;
	struct error error;

	if (count < 0)
		fail(&error, "cannot list %s: %s; let Brink's user read it", directory,
		     strerror(errno));
	else
		fail(&error, "%s holds no certificate; put one there and reload", directory);
	for (int i = 0; i < count; i++) {
		char path[PATH_MAX];

		snprintf(path, sizeof(path), "%s/%s", directory, entries[i]->d_name);
		if (!is_directory(path))
			load_anchor(loading, path, false);
		free(entries[i]);
	}
	free((void *)entries);
	if (loading->store->anchor_count == before)
		loading->complain(loading->context, count < 0, error.text);
}

static void load_operator(const struct loading *loading, const struct operator_config *config)
{
	struct operator_key key = {read_or_complain(loading, config->certificate, true)};

	for (size_t i = 0; i < config->privileges.count; i++)
		key.privileges |= 1U << config->privileges.items[i];
	if (key.certificate)
		loading->store->operators[loading->store->operator_count++] = key;
}

/* The configuration's reader has checked the text. */
static struct span encode_prefix(const char *uri)
{
	uint8_t bytes[NDN_PACKET_MAX];
	struct tlv_writer name = tlv_writer_on(bytes, sizeof(bytes));

	name_from_uri(&name, uri);
	return (struct span){memcpy(allocate_zeroed(name.length + 1), bytes, name.length),
	                     name.length};
}

struct trust_store *trust_store_load(const struct trust_config *config, int64_t now,
                                     trust_complaint *complain, void *context)
{
	struct trust_store *store = allocate_zeroed(sizeof(*store));
	const struct loading loading = {store, now, complain, context};

	for (size_t i = 0; i < config->anchors.count; i++) {
		if (is_directory(config->anchors.items[i]))
			load_directory(&loading, config->anchors.items[i]);
		else
			load_anchor(&loading, config->anchors.items[i], true);
	}
	store->operators =
		allocate_zeroed((config->operators.count + 1) * sizeof(*store->operators));
	for (size_t i = 0; i < config->operators.count; i++)
		load_operator(&loading, &config->operators.items[i]);
	store->rule_count = config->rules.count;
	store->rules = allocate_zeroed((store->rule_count + 1) * sizeof(*store->rules));
	for (size_t i = 0; i < store->rule_count; i++)
		store->rules[i] = (struct rule){encode_prefix(config->rules.items[i].signer),
		                                encode_prefix(config->rules.items[i].prefix)};
	return store;
}

void trust_store_free(struct trust_store *store)
{
	if (!store)
		return;
	for (size_t i = 0; i < store->anchor_count; i++)
		certificate_free(store->anchors[i].certificate);
	for (size_t i = 0; i < store->verified_count; i++)
		certificate_free(store->verified[i].certificate);
	for (size_t i = 0; i < store->operator_count; i++)
		certificate_free(store->operators[i].certificate);
	for (size_t i = 0; i < store->rule_count; i++) {
		free((void *)store->rules[i].signer.bytes);
		free((void *)store->rules[i].prefix.bytes);
	}
	free(store->operators);
	free(store->rules);
	free(store);
}

size_t trust_store_anchor_count(const struct trust_store *store)
{
	return store->anchor_count;
}

bool trust_store_covers(const struct trust_store *store, struct span identity)
{
	for (size_t i = 0; i < store->anchor_count; i++)
		if (name_starts_with(identity, store->anchors[i].certificate->key.identity))
			return true;
	return false;
}

const struct trusted_key *trust_store_find(const struct trust_store *store, struct span key_name,
                                           int64_t now)
{
	const struct trusted_key *lapsed = NULL;

	for (size_t i = 0; i < store->anchor_count; i++) {
		const struct trusted_key *anchor = &store->anchors[i];

		if (!span_equal(anchor->certificate->key.whole, key_name))
			continue;
		if (validity_includes(anchor->certificate->signature.validity, now))
			return anchor;
		lapsed = anchor;
	}
	for (size_t i = 0; i < store->verified_count; i++)
		if (now <= store->verified[i].until &&
		    span_equal(store->verified[i].certificate->key.whole, key_name))
			return &store->verified[i];
	return lapsed;
}

/* A free place, or else that of the certificate which would be forgotten first. */
static struct trusted_key *place_for_verified(struct trust_store *store)
{
	struct trusted_key *first = store->verified;

	if (store->verified_count < VERIFIED_MAX)
		return &store->verified[store->verified_count++];
	for (size_t i = 1; i < VERIFIED_MAX; i++)
		if (store->verified[i].until < first->until)
			first = &store->verified[i];
	return first;
}

void trust_store_remember(struct trust_store *store, struct certificate *certificate,
                          const struct trusted_key *issuer, int64_t now)
{
	int64_t chain_end = LESSER(issuer->until, certificate->signature.validity.not_after);
	struct trusted_key *place = place_for_verified(store);

	certificate_free(place->certificate);
	*place = (struct trusted_key){certificate, LESSER(chain_end, now + VERIFIED_SECONDS)};
}

bool trust_store_may_register(const struct trust_store *store, struct span identity,
                              struct span prefix)
{
	for (size_t i = 0; i < store->rule_count; i++)
		if (name_starts_with(identity, store->rules[i].signer) &&
		    name_starts_with(prefix, store->rules[i].prefix))
			return true;
	return name_starts_with(prefix, identity);
}

const struct certificate *trust_store_operator(const struct trust_store *store,
                                               struct span key_name, enum privilege privilege,
                                               int64_t now)
{
	const struct certificate *lapsed = NULL;

	for (size_t i = 0; i < store->operator_count; i++) {
		const struct operator_key *key = &store->operators[i];

		if (!(key->privileges & 1U << privilege) ||
		    !span_equal(key->certificate->key.whole, key_name))
			continue;
		if (validity_includes(key->certificate->signature.validity, now))
			return key->certificate;
		lapsed = key->certificate;
	}
	return lapsed;
}
