#include <stdlib.h>

#include "cli/convert/conversion.h"
#include "config/config.h"

static void convert_process(struct conversion *conversion, struct info *general, struct info *log)
{
	struct info *user = take_first(general, "user"), *group = take_first(general, "group");
	note(conversion, user, NOTE_GRANTS_MORE,
	     "Brink stays the user that starts it. Start it as %.40s, as with systemd's User=.",
	     text_of(user, ""));
	note(conversion, group, NOTE_GRANTS_MORE,
	     "Brink keeps the group that starts it. Start it in %.40s, as with systemd's Group=.",
	     text_of(group, ""));
	for (struct info *level = first_in(log); level; level = level->next)
		leave_out(conversion, level,
		          "The log has one level; `brink trace` follows packets.");
}

static void convert_forwarder(struct conversion *conversion, struct info *section)
{
	uint64_t hops =
		number_of(conversion, take_last(section, "default_hop_limit"), UINT8_MAX, 0);
	if (hops)
		set_key(conversion, "default_hop_limit", json_integer((json_int_t)hops));
}

static const struct info *used_twin(const struct info *entry)
{
	for (struct info *other = first_in(entry->parent); other; other = other->next)
		if (other->key_used && has_key(other, entry->key))
			return other;
	return NULL;
}

/* This is what keeps a setting from being dropped in silence. */
static void note_unused(struct conversion *conversion, struct info *section)
{
	for (struct info *entry = first_in(section); entry; entry = entry->next) {
		if (entry->key_used) {
			if (*entry->value && !entry->value_used)
				note(conversion, entry, NOTE_NO_COUNTERPART,
				     "This takes no value, so '%.100s' is ignored, as NFD ignores "
				     "it.",
				     entry->value);
			note_unused(conversion, entry);
			continue;
		}
		const struct info *twin = used_twin(entry);
		if (twin)
			note(conversion, entry, NOTE_NO_COUNTERPART,
			     "It is also at %s:%u, and only that one is converted.", twin->file,
			     twin->line);
		else
			note(conversion, entry, NOTE_NO_COUNTERPART,
			     "NFD 24.07 has no such setting here; check its spelling and its "
			     "place.");
	}
}

/* The reader has limits that NFD lacks, such as the length of a list. */
static bool fits_the_reader(const json_t *converted, const char *file, struct error *error)
{
	char *yaml = converted_to_yaml(converted);
	struct config config = {0};
	struct document *document = document_parse("result", yaml, config_fields, &config, error);
	bool fits = document;
	document_free(document);
	free(yaml);
	return fits ||
	       fail_within(error, "%s asks for more than Brink's configuration holds", file);
}

json_t *convert_nfd_conf(struct info *root, struct error *error)
{
	struct conversion conversion = {root, json_object(), json_array(), error};
	struct info *faces = take_last(root, "face_system"), *tables = take_last(root, "tables");
	struct info *forwarder = take_last(root, "forwarder"), *log = take_last(root, "log");
	struct info *authorizations = take_last(root, "authorizations"),
		    *rib = take_last(root, "rib");
	if (!faces && !tables && !forwarder && !log && !authorizations && !rib)
		refuse(&conversion, NULL,
		       "this is not an nfd.conf, which has sections such as face_system and "
		       "tables");

	convert_face_system(&conversion, faces);
	convert_forwarder(&conversion, forwarder);
	convert_tables(&conversion, tables);
	convert_authorizations(&conversion, authorizations);
	convert_rib(&conversion, rib);
	convert_process(&conversion, take_last(root, "general"), log);
	/* NFD opens no such port. */
	set_key(&conversion, "http", json_string("off"));
	note_unused(&conversion, root);

	json_t *converted =
		json_pack("{so so}", "config", conversion.config, "notes", conversion.notes);
	if (!conversion.failed && fits_the_reader(converted, root->file, error))
		return converted;
	json_decref(converted);
	return NULL;
}
