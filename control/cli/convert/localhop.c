/*
 * rib.localhop_security. ndn-cxx's validator rules can say more than `trust` can, so only the
 * common forms are converted. With any other, remote registration stays off.
 */
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "cli/convert/conversion.h"
#include "config/values.h"

#define IS_ONE_OF(text, words) is_one_of(text, words, COUNT_OF(words))

/* As NFD's samples have spelled them over the years. */
static const char *const every_command[] = {
	"^<localhop><nfd><rib>[<register><unregister>]<>{1,3}$",
	"^[<localhop><localhost>]<nfd><rib>[<register><unregister>]<>$",
	"^[<localhop><localhost>]<nfd><rib>[<register><unregister>]<><><>$",
	"^[<localhop><localhost>]<nfd><rib>[<register><unregister>]<>{1,3}$",
	"^[<localhop><localhost>]<nfd><rib>[<register><unregister>]<>{3}$",
	"^<localhop><nfd><rib>[<register><unregister>]<>*$",
	"^<localhop><nfd><rib>[<register><unregister>]",
	"^<localhop><nfd><rib><>*$",
	"^<localhop><nfd><rib>",
	"^<>*$",
};
static const char *const every_key[] = {
	"<>*<KEY><>{1,3}$",
	"<>*<KEY><>$",
	"<>*<KEY><>*$",
	"<>*$",
	"[^<KEY>]*<KEY><>*<ksk-.*><ID-CERT>$",
};
static const char *const every_certificate[] = {
	"^<>*<KEY><>{3}$",
	"^<>*<KEY><><><>$",
	"^<>*<KEY><>*$",
	"^<>*$",
	"^[^<KEY>]*<KEY><>*<ksk-.*><ID-CERT><>$",
};
static const char *const issuer_identity[] = {"^(<>*)<KEY><>{1,3}$", "^(<>*)<KEY><>$"};
static const char *const whole_name[] = {"^(<>*)$", "^(<>*)<KEY><>{3}$"};
static const char *const command_prefixes[] = {"/", "/localhop", "/localhop/nfd",
                                               "/localhop/nfd/rib"};

static bool is_one_of(const char *text, const char *const *words, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (strcmp(text, words[i]) == 0)
			return true;
	return false;
}

/* Unlike NFD's own keys, the validator's may be in any case. */
static bool is_a(const struct info *entry, const char *key)
{
	return strcasecmp(entry->key, key) == 0;
}

static struct info *part(const struct info *section, const char *key)
{
	for (struct info *entry = first_in(section); entry; entry = entry->next)
		if (is_a(entry, key))
			return entry;
	return NULL;
}

static const char *value(const struct info *section, const char *key)
{
	return text_of(part(section, key), "");
}

static bool says(const struct info *section, const char *key, const char *word)
{
	return strcasecmp(value(section, key), word) == 0;
}

static bool covers_every_command(const struct info *rule)
{
	for (struct info *filter = first_in(rule); filter; filter = filter->next)
		if (is_a(filter, "filter") && !IS_ONE_OF(value(filter, "regex"), every_command) &&
		    !(says(filter, "relation", "is-prefix-of") &&
		      IS_ONE_OF(value(filter, "name"), command_prefixes)))
			return false;
	return true;
}

/* The identity that a checker's keys must be under. False if it asks for anything else. */
static bool read_signer(const struct info *checker, char signer[PREFIX_MAX_BYTES])
{
	const struct info *locator = part(checker, "key-locator");
	const char *regex = value(locator, "regex"), *name = value(locator, "name");
	struct error ignored;
	if (!says(checker, "type", "customized") || says(checker, "sig-type", "sha256") ||
	    strlen(regex) + strlen(name) >= PREFIX_MAX_BYTES)
		return false;
	if (*name) {
		snprintf(signer, PREFIX_MAX_BYTES, "%s", name);
		return says(locator, "relation", "is-prefix-of") && !strstr(name, "/KEY") &&
		       check_prefix(signer, NULL, &ignored);
	}
	if (*regex++ != '^')
		return false;
	snprintf(signer, PREFIX_MAX_BYTES, "/");
	for (size_t length = 0; regex[0] == '<' && strncmp(regex, "<KEY>", 5) != 0;) {
		size_t plain = strspn(regex + 1, "abcdefghijklmnopqrstuvwxyz"
		                                 "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_");
		if (plain == 0 || regex[1 + plain] != '>')
			break;
		length += (size_t)sprintf(signer + length, "/%.*s", (int)plain, regex + 1);
		regex += plain + 2;
	}
	return IS_ONE_OF(regex, every_key) && check_prefix(signer, NULL, &ignored);
}

/* Any one of a rule's checkers may pass a command. False if none could be converted. */
static bool convert_command_rule(struct conversion *conversion, const struct info *rule)
{
	if (!covers_every_command(rule)) {
		note(conversion, part(rule, "filter"), NOTE_NO_COUNTERPART,
		     "A rule cannot choose among commands.");
		return false;
	}
	bool converted = false;
	for (struct info *checker = first_in(rule); checker; checker = checker->next) {
		char signer[PREFIX_MAX_BYTES];
		if (!is_a(checker, "checker"))
			continue;
		if (!read_signer(checker, signer)) {
			note(conversion, checker, NOTE_NO_COUNTERPART,
			     "A rule can choose keys only by a prefix of their identity.");
			continue;
		}
		converted = true;
		append_to_key(conversion, "trust.rules",
		              json_pack("{ss ss}", "signer", signer, "prefix", "/"));
		if (!same_prefix(signer, "/"))
			note(conversion, checker, NOTE_GRANTS_MORE,
			     "A trusted key outside %.100s may still register under its own "
			     "identity.",
			     signer);
	}
	return converted;
}

static bool asks_for_hierarchy(const struct info *checker)
{
	const struct info *relation = part(part(checker, "key-locator"), "hyper-relation");
	return says(checker, "type", "hierarchical") ||
	       (IS_ONE_OF(value(relation, "k-regex"), issuer_identity) &&
	        IS_ONE_OF(value(relation, "p-regex"), whole_name) &&
	        says(relation, "h-relation", "is-prefix-of") && says(relation, "k-expand", "\\1") &&
	        says(relation, "p-expand", "\\1"));
}

static bool is_hierarchy_rule(const struct info *rule)
{
	for (struct info *entry = first_in(rule); entry; entry = entry->next)
		if ((is_a(entry, "filter") &&
		     !IS_ONE_OF(value(entry, "regex"), every_certificate)) ||
		    (is_a(entry, "checker") && !asks_for_hierarchy(entry)))
			return false;
	return part(rule, "checker");
}

/* The first rule that matches a packet decides, so only the first of a kind is sure to count. */
static struct info *first_rule(struct conversion *conversion, const struct info *section,
                               const char *packets)
{
	struct info *first = NULL;
	for (struct info *rule = first_in(section); rule; rule = rule->next) {
		if (!is_a(rule, "rule") || !says(rule, "for", packets))
			continue;
		take_whole(rule);
		if (first)
			note(conversion, rule, NOTE_NO_COUNTERPART,
			     "Only the first rule for %s is converted.", packets);
		first = first ?: rule;
	}
	return first;
}

static void note_signature_types(struct conversion *conversion, const struct info *rule)
{
	for (struct info *checker = first_in(rule); checker; checker = checker->next)
		if (is_a(checker, "checker"))
			note(conversion, part(checker, "sig-type") ?: checker, NOTE_GRANTS_MORE,
			     "ECDSA, RSA and Ed25519 signatures are all accepted.");
}

/* Appends the anchor's path, if it has one. True if it stands for any key at all. */
static bool read_anchor(struct conversion *conversion, struct info *anchor, json_t *paths)
{
	struct info *path = part(anchor, says(anchor, "type", "dir") ? "dir" : "file-name");
	take_whole(anchor);
	if (says(anchor, "type", "any")) {
		note(conversion, anchor, NOTE_NO_COUNTERPART,
		     "A remote registration always needs a key that leads to one of "
		     "trust.anchors.");
		return true;
	}
	if (says(anchor, "type", "base64"))
		note(conversion, anchor, NOTE_TO_DO,
		     "Save the base64-string as a file, and list that in trust.anchors.");
	else if (path && (says(anchor, "type", "file") || says(anchor, "type", "dir")))
		json_array_append_new(paths, path_of(conversion, path, conversion->root->file));
	else
		refuse(conversion, anchor,
		       "it needs type file and a file-name, type dir and a dir, type base64 or "
		       "type any");
	leave_out(conversion, part(anchor, "refresh"), "Anchors are not read again on a timer.");
	return false;
}

void convert_localhop_security(struct conversion *conversion, struct info *section)
{
	if (!section)
		return;
	json_t *anchors = json_array();
	bool trusts_anyone = false;
	for (struct info *entry = first_in(section); entry; entry = entry->next)
		if (is_a(entry, "trust-anchor"))
			trusts_anyone |= read_anchor(conversion, entry, anchors);
	const struct info *commands = first_rule(conversion, section, "interest");
	const struct info *certificates = first_rule(conversion, section, "data");

	bool has_anchors = json_array_size(anchors) > 0;
	if (has_anchors && trusts_anyone) {
		set_key(conversion, "trust.anchors", anchors);
		append_to_key(conversion, "trust.rules",
		              json_pack("{ss ss}", "signer", "/", "prefix", "/"));
		return;
	}
	if (!has_anchors || !commands || !convert_command_rule(conversion, commands)) {
		char *list = json_dumps(anchors, 0);
		note(conversion, section, NOTE_TO_DO,
		     "Remote registration is off. To turn it on, add this under `trust`: anchors: "
		     "%s. A "
		     "key may then register under its own identity, and wherever trust.rules say.",
		     has_anchors && list ? list : "[FILE]");
		free(list);
		json_decref(anchors);
		return;
	}
	set_key(conversion, "trust.anchors", anchors);
	note_signature_types(conversion, commands);
	note_signature_types(conversion, certificates);
	if (!certificates || !is_hierarchy_rule(certificates))
		note(conversion, certificates ?: section, NOTE_GRANTS_MORE,
		     "A certificate is trusted if, and only if, each issuer up to an anchor has an "
		     "identity that is a prefix of the one it certifies.");
}
