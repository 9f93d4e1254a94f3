/* authorizations and rib: who may manage, and where routes are readvertised. */
#include <inttypes.h>
#include <string.h>
#include <strings.h>

#include "cli/convert/conversion.h"

#define ADMINISTRATORS "root, the user that Brink runs as and the members of admin_group"

static const char *const modules[] = {"faces", "fib", "cs", "strategy-choice"};

enum { ALL_MODULES = (1 << COUNT_OF(modules)) - 1 };
enum { NFD_PROPAGATION_COST = 15, NFD_REFRESH_SECONDS = 25 };

/* A bit for each of `modules`. */
static unsigned read_privileges(struct info *privileges)
{
	unsigned granted = 0;
	for (size_t i = 0; i < COUNT_OF(modules); i++)
		granted |= take_first(privileges, modules[i]) ? 1U << i : 0;
	return granted;
}

static void add_operator(struct conversion *conversion, struct info *certfile, unsigned granted)
{
	json_t *privileges = json_array();
	for (size_t i = 0; i < COUNT_OF(modules); i++)
		if (granted & 1U << i)
			json_array_append_new(privileges, json_string(modules[i]));
	append_to_key(conversion, "trust.operators",
	              json_pack("{so so}", "certificate",
	                        path_of(conversion, certfile, conversion->root->file), "privileges",
	                        privileges));
}

void convert_authorizations(struct conversion *conversion, struct info *section)
{
	unsigned open_to_all = 0;
	for (struct info *entry = first_in(section); entry; entry = entry->next) {
		if (!has_key(entry, "authorize"))
			continue;
		entry->key_used = true;
		struct info *certfile = take_first(entry, "certfile");
		struct info *privileges = take_first(entry, "privileges");
		unsigned granted = read_privileges(privileges);
		if (!certfile || !privileges) {
			refuse(conversion, entry, "it needs a certfile and privileges");
		} else if (strcmp(text_of(certfile, ""), "any") == 0) {
			open_to_all |= granted;
			note(conversion, certfile, NOTE_DIFFERS,
			     "Only " ADMINISTRATORS " may change the cache, over the Unix socket. "
			     "Other users may register prefixes for their own faces.");
		} else if (granted) {
			add_operator(conversion, certfile, granted);
		} else {
			note(conversion, entry, NOTE_NO_COUNTERPART, "It grants nothing.");
		}
	}
	static const char need_no_key[] =
		"Every change is open to " ADMINISTRATORS ", with any key.";
	if (!section)
		note_absence(conversion, "authorizations", NOTE_GRANTS_MORE, need_no_key);
	else if (open_to_all != ALL_MODULES)
		note(conversion, section, NOTE_GRANTS_MORE, need_no_key);
}

static bool trusts_any_key(const struct info *section)
{
	for (struct info *entry = first_in(section); entry; entry = entry->next)
		if (strcasecmp(entry->key, "trust-anchor") == 0 && entry->first &&
		    strcasecmp(entry->first->value, "any") == 0)
			return true;
	return false;
}

static void compare_localhost_security(struct conversion *conversion, struct info *section)
{
	static const char no_key[] =
		"Any local user may register a prefix for their own face, with "
		"any key.";
	take_whole(section);
	if (!section)
		note_absence(conversion, "rib.localhost_security", NOTE_GRANTS_MORE, no_key);
	else if (!trusts_any_key(section))
		note(conversion, section, NOTE_GRANTS_MORE, no_key);
}

static void compare_announcement_validation(struct conversion *conversion, struct info *section)
{
	take_whole(section);
	note(conversion, section, trusts_any_key(section) ? NOTE_DIFFERS : NOTE_GRANTS_MORE,
	     "A local application may announce a prefix with any key. A remote one needs a key "
	     "that `trust` allows for the prefix.");
}

static void convert_propagation(struct conversion *conversion, struct info *section)
{
	static const char *const timings[] = {"timeout", "retry", "base_retry_wait",
	                                      "max_retry_wait"};
	uint64_t cost = number_of(conversion, take_first(section, "cost"), UINT32_MAX,
	                          NFD_PROPAGATION_COST);
	uint64_t refresh = number_of(conversion, take_first(section, "refresh_interval"),
	                             UINT32_MAX, NFD_REFRESH_SECONDS);
	note(conversion, section, NOTE_TO_DO,
	     "Prefixes go to a gateway only once there is a key to sign with, which NFD took from "
	     "its keychain. Run `ndnsec export -o gateway.safebag IDENTITY`, put the passphrase in "
	     "a file, and add this under `readvertise`: gateway: {key: FILE, "
	     "passphrase_file: FILE, cost: %" PRIu64 ", refresh: %" PRIu64 "s}",
	     cost, refresh);
	for (size_t i = 0; i < COUNT_OF(timings); i++)
		leave_out(conversion, take_first(section, timings[i]),
		          "Readvertising times its own retries.");
}

void convert_rib(struct conversion *conversion, struct info *section)
{
	compare_localhost_security(conversion, take_last(section, "localhost_security"));
	convert_localhop_security(conversion, take_last(section, "localhop_security"));
	compare_announcement_validation(conversion,
	                                take_last(section, "prefix_announcement_validation"));
	/* The second is its name before NFD 0.4. */
	convert_propagation(conversion, take_first(section, "auto_prefix_propagate")
	                                        ?: take_first(section, "remote_register"));
	if (flag_of(conversion, take_last(section, "readvertise_nlsr"), false))
		set_key(conversion, "readvertise.nlsr", json_true());
}
