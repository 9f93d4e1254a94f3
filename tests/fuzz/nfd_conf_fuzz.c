/* An nfd.conf, through the INFO reader and the conversion. */
#include "cli/convert/convert.h"
#include "fuzz.h"

static const char *whole_text;

/* Opens no file. "self" is the input again, which reaches the bounds on nesting. */
static char *include(const char *name, const char *from, char **path, struct error *error)
{
	(void)from;
	if (!*name) {
		fail(error, "there is no such file");
		return NULL;
	}
	*path = strdup(name);
	return strdup(strcmp(name, "self") == 0 ? whole_text : "tables { cs_policy lru }\n");
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
	/* The file's reader passes on only valid UTF-8, which is also all that jansson takes. */
	char *text = strndup((const char *)bytes, length);
	json_t *valid = json_string(text);
	struct error error = {0};

	whole_text = text;

	struct info *root = valid ? info_parse("/etc/nfd.conf", text, include, &error) : NULL;
	json_t *converted = root ? convert_nfd_conf(root, &error) : NULL;

	REQUIRE(!valid || converted || error.text[0]);
	json_decref(converted);
	json_decref(valid);
	info_free(root);
	free(text);
	return 0;
}
