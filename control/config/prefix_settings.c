#include "config/prefix_settings.h"

#include "config/config.h"
#include "config/values.h"
#include "ndn/uri.h"
#include "policy/accounts.h"

/* A worker's part of a quota must hold the largest packet, with its bookkeeping. */
#define QUOTA_MIN_PER_WORKER (16 * KIB)

static bool check_listed_prefix(const char *text, void *member, struct error *error)
{
	uint8_t bytes[LISTED_PREFIX_MAX_BYTES];
	struct tlv_writer writer = tlv_writer_on(bytes, sizeof(bytes));

	if (!check_prefix(text, member, error))
		return false;
	name_from_uri(&writer, text);
	return !writer.overflow || fail(error, "'%.100s' has more than %d bytes; shorten it", text,
	                                LISTED_PREFIX_MAX_BYTES);
}

bool parse_prefix_switch(const char *text, void *member, struct error *error)
{
	static const struct field flag = {"", FIELD_FLAG};
	bool is_on = false;

	if (!field_parse(&flag, text, &is_on, error))
		return false;
	*(uint32_t *)member = is_on ? PREFIX_SWITCH_ON : PREFIX_SWITCH_OFF;
	return true;
}

#define PREFIX(member) offsetof(struct prefix_config, member)
const struct field prefix_fields[] = {
	{"prefix", FIELD_TEXT, PREFIX(prefix), .required = true, .parse = check_listed_prefix},
	{"quota", FIELD_SIZE, PREFIX(quota), .max = 1e18},
	{"cache", FIELD_CUSTOM, PREFIX(cache), .parse = parse_prefix_switch},
	{"prefetch", FIELD_CUSTOM, PREFIX(prefetch), .parse = parse_prefix_switch},
	{0},
};

bool prefix_settings_check(const struct config *config, struct error *error)
{
	const struct document *document = config->document;
	uint64_t least = config->workers * QUOTA_MIN_PER_WORKER;

	for (size_t i = 0; i < config->prefixes.count; i++) {
		const struct prefix_config *rules = &config->prefixes.items[i];

		if (document_line(document, &rules->quota) && rules->quota < least)
			return document_fail(
				document, &rules->quota, error,
				"a quota needs 16KiB for each worker; raise it to %uKiB, "
				"or write 'cache: false' to hold nothing",
				(unsigned)(least / KIB));
		if (rules->cache == PREFIX_SWITCH_OFF && rules->prefetch == PREFIX_SWITCH_ON)
			return document_fail(document, &rules->prefetch, error,
			                     "what is not cached cannot be prefetched; remove "
			                     "this or 'cache: false'");
	}
	return true;
}
