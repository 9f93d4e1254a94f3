#include "daemon/prefixes.h"

#include "common/log.h"
#include "daemon/link.h"
#include "daemon/rib.h"
#include "forward/face.h"
#include "policy/accounts.h"

/* Throughout, `listed` maps a prefix's canonical URI to its item of "prefixes_set". */

/* NULL if it is listed already, or cannot be. */
static json_t *list_prefix(json_t *listed, struct span prefix)
{
	if (json_object_size(listed) == LISTED_PREFIXES_MAX ||
	    prefix.length > LISTED_PREFIX_MAX_BYTES)
		return NULL;

	json_t *item = json_object();

	set_name(item, "prefix", prefix);
	if (has_member(listed, get_text(item, "prefix"))) {
		json_decref(item);
		return NULL;
	}
	json_object_set_new(listed, get_text(item, "prefix"), item);
	return item;
}

static json_t *list_uri(json_t *listed, const char *uri)
{
	struct name_buffer prefix;
	struct error ignored;

	return json_object_size(listed) < LISTED_PREFIXES_MAX &&
	                       name_buffer_parse(&prefix, uri, &ignored)
	               ? list_prefix(listed, prefix.name)
	               : NULL;
}

/* A rule that the file leaves out is inherited. */
static void list_configured(json_t *listed, const struct config *config)
{
	for (size_t i = 0; i < config->prefixes.count; i++) {
		const struct prefix_config *rules = &config->prefixes.items[i];
		json_t *item = list_uri(listed, rules->prefix);

		if (item && rules->quota > 0)
			set_number(item, "quota_bytes", rules->quota);
		if (item && rules->cache != PREFIX_SWITCH_UNSET)
			set_flag(item, "cache", rules->cache == PREFIX_SWITCH_ON);
		if (item && rules->prefetch != PREFIX_SWITCH_UNSET)
			set_flag(item, "prefetch", rules->prefetch == PREFIX_SWITCH_ON);
	}
	for (size_t i = 0; i < config->routes.count; i++)
		list_uri(listed, config->routes.items[i].prefix);
}

static void list_if_routed(void *context, const struct rib_entry *entry)
{
	RIB_FOREACH_ROUTE(route, entry) {
		if (route->face != FACE_MANAGEMENT) {
			list_prefix(context, rib_prefix(entry));
			return;
		}
	}
}

/* Those that have an account keep it, so that newcomers cannot reset their counters. */
static void list_routed(json_t *listed, const struct daemon *daemon)
{
	struct name_buffer prefix;
	struct error ignored;
	const char *uri;
	json_t *item;

	json_object_foreach(daemon->listed_prefixes, uri, item) {
		const struct rib_entry *entry = name_buffer_parse(&prefix, uri, &ignored)
		                                        ? rib_find(daemon->rib, prefix.name)
		                                        : NULL;

		if (entry)
			list_if_routed(listed, entry);
	}
	if (json_object_size(listed) < LISTED_PREFIXES_MAX)
		rib_walk(daemon->rib, list_if_routed, listed);
}

static void send_list(struct daemon *daemon, json_t *listed)
{
	json_t *items = json_array(), *item;
	struct error error;
	const char *uri;

	json_object_foreach(listed, uri, item)
		json_array_append(items, item);

	enum status status = link_call(daemon->link, "prefixes_set",
	                               json_pack("{so}", "prefixes", items), NULL, &error);

	if (status == STATUS_OK) {
		json_decref(daemon->listed_prefixes);
		daemon->listed_prefixes = json_incref(listed);
	} else if (status != STATUS_NOT_SERVING) {
		log_warning("the rules of 'prefixes' are not in force: %s", error.text);
	}
}

void prefixes_update(struct daemon *daemon)
{
	if (!daemon->listed_prefixes)
		return;

	json_t *listed = json_object();

	list_configured(listed, daemon->config);
	list_routed(listed, daemon);
	if (!json_equal(listed, daemon->listed_prefixes))
		send_list(daemon, listed);
	json_decref(listed);
}

void prefixes_start(struct daemon *daemon)
{
	json_t *reply, *row;
	struct error ignored;
	size_t index;

	/* A running data plane's rows equal no item, so the rules are sent again. */
	daemon->listed_prefixes = json_object();
	link_call(daemon->link, "prefix_list", NULL, &reply, &ignored);
	json_array_foreach(json_object_get(reply, "prefixes"), index, row)
		json_object_set(daemon->listed_prefixes, get_text(row, "prefix"), row);
	json_decref(reply);
	prefixes_update(daemon);
}

void prefixes_stop(struct daemon *daemon)
{
	json_decref(daemon->listed_prefixes);
	daemon->listed_prefixes = NULL;
}
