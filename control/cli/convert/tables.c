/* tables: the content store, strategy choices and regions. */
#include <inttypes.h>
#include <string.h>

#include "cli/convert/conversion.h"
#include "config/values.h"
#include "forward/forwarder.h"
#include "forward/strategies.h"

#define STRATEGY_PREFIX "/localhost/nfd/strategy/"
/* The largest packet and its bookkeeping. */
#define PACKET_ROOM (9 * KIB)
#define SIZE_LEAST (4 * MIB)
#define SIZE_MOST (255 * GIB)

enum { NFD_CS_PACKETS = 65536 };

static size_t choice_of(struct conversion *conversion, struct info *entry, const char *const *words,
                        size_t count, const char *choices)
{
	for (size_t i = 0; i < count; i++)
		if (strcmp(text_of(entry, words[0]), words[i]) == 0)
			return i;
	refuse(conversion, entry, "'%.100s' is not %s", entry->value, choices);
	return 0;
}

/* Returns the number of packets. */
static uint64_t convert_capacity(struct conversion *conversion, struct info *given)
{
	uint64_t packets = number_of(conversion, given, UINT64_MAX, NFD_CS_PACKETS);
	bool fits = packets <= SIZE_MOST / PACKET_ROOM;
	uint64_t size = fits ? GREATER(packets * PACKET_ROOM, SIZE_LEAST) : SIZE_MOST;
	set_key(conversion, "cache.size", json_sprintf("%" PRIu64 "MiB", (size + MIB - 1) / MIB));
	if (packets && fits)
		set_key(conversion, "cache.max_entries", json_integer((json_int_t)packets));
	if (!fits)
		note(conversion, given, NOTE_TO_DO,
		     "The cache's memory is set in advance; lower cache.size to what this host "
		     "has.");
	return packets;
}

static void convert_store(struct conversion *conversion, struct info *section)
{
	static const char *const policies[] = {"lru", "priority_fifo"};
	static const char *const nfd_senders[] = {"drop-all", "admit-local", "admit-network",
	                                          "admit-all"};
	static const char *const senders[] = {"none", "local", "network", "all"};

	bool caches = convert_capacity(conversion, take_first(section, "cs_max_packets")) > 0;
	struct info *policy = take_first(section, "cs_policy");
	bool is_fifo = choice_of(conversion, policy, policies, COUNT_OF(policies),
	                         "lru or priority_fifo") == 1;
	size_t unsolicited = choice_of(conversion, take_first(section, "cs_unsolicited_policy"),
	                               nfd_senders, COUNT_OF(nfd_senders),
	                               "drop-all, admit-local, admit-network or admit-all");
	set_key(conversion, "cache.admission", json_string(caches ? "always" : "never"));
	set_key(conversion, "cache.eviction", json_string(is_fifo ? "fifo" : "lru"));
	if (is_fifo)
		note(conversion, policy, NOTE_DIFFERS,
		     "fifo evicts the oldest Data, without taking unsolicited and stale Data "
		     "first.");
	if (caches && unsolicited)
		set_key(conversion, "cache.unsolicited", json_string(senders[unsolicited]));
	/* What is fetched ahead waits in the cache. */
	if (!caches)
		set_key(conversion, "prefetch.window", json_integer(0));
}

/* STRATEGY_COUNT if Brink lacks it. */
static enum strategy_id strategy_named(const char *name)
{
	enum strategy_id id = 0;
	if (strcmp(name, "broadcast") == 0) /* until NFD 0.3.4 */
		return STRATEGY_MULTICAST;
	while (id < STRATEGY_COUNT && strcmp(name, strategy_names[id]) != 0)
		id++;
	return id;
}

static void compare_version(struct conversion *conversion, const struct info *entry,
                            enum strategy_id id, const char *version)
{
	char current[16], marked[16];
	snprintf(current, sizeof(current), "v=%u", strategy_versions[id]);
	snprintf(marked, sizeof(marked), "%%FD%%%02X", strategy_versions[id]);
	if (strncmp(version, "v=", 2) != 0 && strncmp(version, "%FD", 3) != 0)
		refuse(conversion, entry, "a version such as %s must come before '%.100s'", current,
		       version);
	else if (strcmp(version, current) != 0 && strcmp(version, marked) != 0)
		note(conversion, entry, NOTE_DIFFERS, "%s is at version %u, and that is used.",
		     strategy_names[id], strategy_versions[id]);
}

/* Sets those of the parameters in `rest` that the strategy has. */
static void convert_parameters(struct conversion *conversion, const struct info *entry,
                               enum strategy_id id, char *rest, json_t *choice)
{
	char kept[PREFIX_URI_MAX] = "";
	struct strategy_tuning tuning;
	struct error cause;
	if (!strategy_tuning_parse(id, rest, true, &tuning, &cause)) {
		refuse(conversion, entry, "%s", cause.text);
		return;
	}
	size_t length = 0;
	for (const char *parameter; (parameter = strsep(&rest, "/"));) {
		/* A value may be right only together with another, so only the name is tried. */
		struct error ignored;
		if (!strategy_tuning_parse(id, parameter, false, &tuning, &cause) &&
		    strategy_tuning_parse(id, parameter, true, &tuning, &ignored))
			note(conversion, entry, NOTE_NO_COUNTERPART,
			     "%s has no parameter '%.100s'.", strategy_names[id], parameter);
		else
			length += (size_t)sprintf(kept + length, "%s%s", length ? "/" : "",
			                          parameter);
	}
	if (length)
		json_object_set_new(choice, "parameters", json_string(kept));
}

/* {strategy, parameters}, or NULL. */
static json_t *read_strategy(struct conversion *conversion, struct info *entry)
{
	char uri[PREFIX_URI_MAX];
	if (!*text_of(entry, ""))
		refuse(conversion, entry, "the strategy is missing; put it on the prefix's line");
	if (!passes(conversion, entry, entry->value, check_prefix))
		return NULL;
	canonical_prefix(entry->value, uri);
	bool is_nfds = strncmp(uri, STRATEGY_PREFIX, strlen(STRATEGY_PREFIX)) == 0;
	char *rest = uri + strlen(STRATEGY_PREFIX);
	enum strategy_id id = is_nfds ? strategy_named(strsep(&rest, "/")) : STRATEGY_COUNT;
	if (id == STRATEGY_COUNT) {
		note(conversion, entry, NOTE_NO_COUNTERPART,
		     "There is no strategy %.100s, so the choice of a shorter prefix applies, or "
		     "else best-route.",
		     entry->value);
		return NULL;
	}
	json_t *choice = json_pack("{ss}", "strategy", strategy_names[id]);
	if (rest)
		compare_version(conversion, entry, id, strsep(&rest, "/"));
	if (rest)
		convert_parameters(conversion, entry, id, rest, choice);
	return choice;
}

/* Brink has the choices of NFD's sample built in. NFD itself has only best-route for /. */
static void override_built_in_choices(json_t *choices)
{
	static const struct {
		const char *prefix, *parent, *strategy;
	} built_in[] = {
		{"/localhost", "/", "multicast"},
		{"/localhost/nfd", "/localhost", "best-route"},
		{"/ndn/broadcast", "/ndn", "multicast"},
	};
	for (size_t i = 0; i < COUNT_OF(built_in); i++) {
		json_t *from = json_object_get(choices, built_in[i].parent)
		                       ?: json_object_get(choices, "/");
		json_t *inherited =
			from ? json_incref(from) : json_pack("{ss}", "strategy", "best-route");
		json_t *own = json_pack("{ss}", "strategy", built_in[i].strategy);
		if (!json_object_get(choices, built_in[i].prefix) && !json_equal(inherited, own))
			json_object_set(choices, built_in[i].prefix, inherited);
		json_decref(inherited);
		json_decref(own);
	}
}

static void convert_strategies(struct conversion *conversion, struct info *section)
{
	json_t *choices = json_object(), *choice;
	for (struct info *entry = first_in(section); entry; entry = entry->next) {
		char uri[PREFIX_URI_MAX];
		entry->key_used = true;
		if (!passes(conversion, entry, entry->key, check_prefix))
			break;
		if (json_object_get(choices, canonical_prefix(entry->key, uri)))
			refuse(conversion, entry, "this prefix already has a strategy; keep one");
		if ((choice = read_strategy(conversion, entry)))
			json_object_set_new(choices, uri, choice);
	}
	override_built_in_choices(choices);

	const char *prefix;
	json_object_foreach(choices, prefix, choice) {
		json_t *item = json_pack("{ss}", "prefix", prefix);
		json_object_update(item, choice);
		append_to_key(conversion, "strategies", item);
	}
	json_decref(choices);
}

static void convert_regions(struct conversion *conversion, struct info *section)
{
	unsigned count = 0;
	for (struct info *entry = first_in(section); entry; entry = entry->next) {
		char uri[PREFIX_URI_MAX];
		entry->key_used = true;
		if (++count > NODE_REGIONS_MAX)
			note(conversion, entry, NOTE_NO_COUNTERPART,
			     "There can be %d regions at most.", NODE_REGIONS_MAX);
		else if (passes(conversion, entry, entry->key, check_prefix))
			append_to_key(conversion, "regions",
			              json_string(canonical_prefix(entry->key, uri)));
	}
}

void convert_tables(struct conversion *conversion, struct info *section)
{
	convert_store(conversion, section);
	convert_strategies(conversion, take_first(section, "strategy_choice"));
	convert_regions(conversion, take_first(section, "network_region"));
}
