/* The keys that say whose signatures count, and where routes are passed on. */
#pragma once

#include "config/schema.h"

struct trust_rule_config {
	const char *signer; /* a prefix of the key's identity */
	const char *prefix;
};

enum privilege {
	PRIVILEGE_FACES,
	PRIVILEGE_FIB,
	PRIVILEGE_CS,
	PRIVILEGE_STRATEGY_CHOICE,
	PRIVILEGE_RIB,
	PRIVILEGE_COUNT
};

extern const char *const privilege_names[PRIVILEGE_COUNT];

struct operator_config {
	const char *certificate;
	LIST_OF(uint32_t) privileges; /* enum privilege */
};

struct trust_config {
	text_list anchors; /* files and directories */
	LIST_OF(struct trust_rule_config) rules;
	LIST_OF(struct operator_config) operators;
};

struct gateway_config {
	const char *key; /* a SafeBag's file; NULL when propagation is off */
	const char *passphrase_file;
	uint32_t cost;
	uint64_t refresh;
};

struct readvertise_config {
	bool nlsr;
	struct gateway_config gateway;
};

extern const struct field trust_fields[], readvertise_fields[];
extern const struct readvertise_config readvertise_defaults;
