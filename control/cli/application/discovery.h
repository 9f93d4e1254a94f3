/* Finds the version behind a name, and how its segments are named. No I/O. */
#pragma once

#include "ndn/packet.h"

enum lookup { LOOKUP_PREFIX, LOOKUP_METADATA, LOOKUP_FIRST_SEGMENT, LOOKUP_DONE };

/* Which lookup comes first. The others follow if it fails. */
enum discovery_order {
	DISCOVER_BY_PREFIX, /* works with most producers, and takes any version that is fresh */
	DISCOVER_BY_METADATA, /* as ndncatchunks does; a versioned name goes to its first segment */
};

#define SIZE_UNKNOWN UINT64_MAX

struct discovery {
	uint8_t *name; /* without its segment, if `style` says that it has segments */
	size_t name_length;
	enum segment_style style;
	enum discovery_order order;
	const enum lookup *lookup; /* the current one, in a list that ends in LOOKUP_DONE */
	bool followed_metadata;
	uint64_t size; /* of the content, if the metadata gives it */
};

enum finding {
	FINDING_OBJECT, /* the Data is the object or one of its segments, and discovery is over */
	FINDING_METADATA, /* lookups start again, under the name that it holds */
	FINDING_ABSENT, /* an application Nack */
	FINDING_UNRELATED,
};

/*
 * Returns NULL, or what is wrong with the URI. A name that ends in a segment or a digest means one
 * packet, so its discovery is over at once.
 */
const char *discovery_init(struct discovery *discovery, const char *uri,
                           enum discovery_order order);
void discovery_destroy(struct discovery *discovery);

static inline struct span discovery_name(const struct discovery *discovery)
{
	return (struct span){discovery->name, discovery->name_length};
}

static inline bool discovery_is_over(const struct discovery *discovery)
{
	return *discovery->lookup == LOOKUP_DONE;
}

bool discovery_has_version(const struct discovery *discovery);

/* The Interest for the current lookup, or afterwards for `segment`. Its name goes to `name`. */
struct interest_spec discovery_interest(const struct discovery *discovery, uint64_t segment,
                                        struct tlv_writer *name);
enum finding discovery_take(struct discovery *discovery, const struct data *data);
/* A phrase for FINDING_ABSENT or FINDING_UNRELATED. */
const char *finding_explain(enum finding finding);

/* Gives up on the current lookup. False if it was the last. */
bool discovery_try_next(struct discovery *discovery);
void discovery_restart(struct discovery *discovery);
