#include "config/security_settings.h"

#include "config/values.h"

enum { ANCHOR_PATHS_MAX = 64, RULES_MAX = 1024, OPERATORS_MAX = 64 };

const char *const privilege_names[PRIVILEGE_COUNT] = {"faces", "fib", "cs", "strategy-choice",
                                                      "rib"};

#define RULE(member) offsetof(struct trust_rule_config, member)
static const struct field rule_fields[] = {
	{"signer", FIELD_TEXT, RULE(signer), .required = true, .parse = check_prefix},
	{"prefix", FIELD_TEXT, RULE(prefix), .required = true, .parse = check_prefix},
	{0},
};

#define OPERATOR(member) offsetof(struct operator_config, member)
static const struct field operator_fields[] = {
	{"certificate", FIELD_TEXT, OPERATOR(certificate), .required = true,
         .parse = check_file_path},
	{"privileges", FIELD_LIST, OPERATOR(privileges), .required = true,
         VALUES(uint32_t, FIELD_CHOICE, CHOICES(privilege_names))},
	{0},
};

#define TRUST(member) offsetof(struct trust_config, member)
const struct field trust_fields[] = {
	{"anchors", FIELD_LIST, TRUST(anchors), .max = ANCHOR_PATHS_MAX,
         VALUES(char *, FIELD_TEXT)},
	{"rules", FIELD_LIST, TRUST(rules), .max = RULES_MAX,
         ITEMS(struct trust_rule_config, rule_fields)},
	{"operators", FIELD_LIST, TRUST(operators), .max = OPERATORS_MAX,
         ITEMS(struct operator_config, operator_fields)},
	{0},
};

#define GATEWAY(member) offsetof(struct gateway_config, member)
static const struct field gateway_fields[] = {
	{"key", FIELD_TEXT, GATEWAY(key), .required = true, .parse = check_file_path},
	{"passphrase_file", FIELD_TEXT, GATEWAY(passphrase_file), .parse = check_file_path},
	{"cost", FIELD_COUNT32, GATEWAY(cost)},
	{"refresh", FIELD_DURATION, GATEWAY(refresh), .min = 100 * MILLISECOND},
	{0},
};

#define READVERTISE(member) offsetof(struct readvertise_config, member)
const struct field readvertise_fields[] = {
	{"nlsr", FIELD_FLAG, READVERTISE(nlsr)},
	{"gateway", FIELD_SECTION, READVERTISE(gateway), .fields = gateway_fields},
	{0},
};
const struct readvertise_config readvertise_defaults = {
	.gateway = {.cost = 15, .refresh = 300 * SECOND}};
