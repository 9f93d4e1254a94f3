/* How the checking of a signed command ended. Each verdict is counted. */
#pragma once

#include "common/error.h"

#define VERDICTS(X)                                                                \
	X(accepted, "The key is trusted, and may do what it asked")                \
	X(unknown_key, "No chain of certificates leads from the key to an anchor") \
	X(expired, "A certificate is outside its validity period")                 \
	X(bad_signature, "A signature is malformed, or does not match")            \
	X(not_permitted, "The key may not do what it asked")                       \
	X(replayed, "The command was seen before, or its time is too far off")     \
	X(busy, "There was no room or time to verify it")

#define X(name, meaning) VERDICT_##name,
enum verdict { VERDICTS(X) VERDICT_COUNT };
#undef X

/* Fills `error` and yields the verdict. */
#define REJECT(name, error, ...) (fail(error, __VA_ARGS__), VERDICT_##name)
