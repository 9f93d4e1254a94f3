#include "daemon/rib.h"

#include <search.h>
#include <sys/queue.h>

#include "common/random.h"
#include "support/memory.h"

enum { FACE_BUCKETS = 4096 };
/* Special values of rib_entry.installed, which no fingerprint ever equals. */
enum { NOT_INSTALLED = 0, IN_DOUBT = 1 };

struct held_route {
	struct route route; /* first, so that a route leads back here */
	struct rib_entry *entry;
	TAILQ_ENTRY(held_route) of_entry;
	LIST_ENTRY(held_route) of_face, of_expiring;
};

LIST_HEAD(route_list, held_route);
LIST_HEAD(entry_list, rib_entry);

/* Every shorter prefix of an entry has an entry too. */
struct rib_entry {
	struct span prefix; /* first, so that a span serves as a key */
	struct rib_entry *parent;
	struct entry_list children;
	TAILQ_HEAD(, held_route) routes; /* of equal costs, the preferred first */
	LIST_ENTRY(rib_entry) of_parent, of_changed;
	uint64_t installed; /* the fingerprint of what was last reported */
	enum strategy_id choice;
	char *parameters; /* of the choice, or NULL */
	uint8_t depth;
	bool changed;
	uint8_t bytes[];
};

struct rib {
	void *tree; /* of entries, for tsearch */
	struct entry_list changed;
	struct route_list by_face[FACE_BUCKETS];
	struct route_list expiring;
	uint64_t next_expiry; /* no route expires sooner */
	size_t route_count, choice_count;
	rib_observer *observer;
	void *observer_context;
};

static int compare_prefixes(const void *a, const void *b)
{
	return name_compare(*(const struct span *)a, *(const struct span *)b);
}

static struct rib_entry *find_entry(const struct rib *rib, struct span prefix)
{
	struct rib_entry **found = tfind(&prefix, &rib->tree, compare_prefixes);

	return found ? *found : NULL;
}

static struct rib_entry *add_entry(struct rib *rib, struct span prefix, struct rib_entry *parent)
{
	struct rib_entry *entry = allocate_zeroed(sizeof(*entry) + prefix.length);

	if (prefix.length > 0)
		memcpy(entry->bytes, prefix.bytes, prefix.length);
	entry->prefix = (struct span){entry->bytes, prefix.length};
	entry->parent = parent;
	entry->choice = NO_STRATEGY;
	TAILQ_INIT(&entry->routes);
	if (parent) {
		entry->depth = parent->depth + 1;
		LIST_INSERT_HEAD(&parent->children, entry, of_parent);
	}
	must_have(tsearch(entry, &rib->tree, compare_prefixes));
	return entry;
}

/* The root always exists, so there is a longest match. */
static struct rib_entry *longest_match(const struct rib *rib, struct span name)
{
	uint16_t ends[ROUTE_MAX_DEPTH + 1];
	struct rib_entry *entry = NULL;

	for (unsigned depth = name_prefix_lengths(name, ends, ROUTE_MAX_DEPTH); !entry; depth--)
		entry = find_entry(rib, (struct span){name.bytes, ends[depth]});
	return entry;
}

static struct rib_entry *find_or_add_entry(struct rib *rib, struct span prefix)
{
	uint16_t ends[ROUTE_MAX_DEPTH + 1];
	unsigned depth = name_prefix_lengths(prefix, ends, ROUTE_MAX_DEPTH);
	struct rib_entry *entry = longest_match(rib, prefix);

	for (unsigned i = 1; i <= depth; i++)
		if (ends[i] > entry->prefix.length)
			entry = add_entry(rib, (struct span){prefix.bytes, ends[i]}, entry);
	return entry;
}

struct rib *rib_create(void)
{
	struct rib *rib = allocate_zeroed(sizeof(*rib));

	rib->next_expiry = NEVER;
	add_entry(rib, (struct span){0}, NULL);
	return rib;
}

static void free_entry(void *node)
{
	struct rib_entry *entry = node;

	for (struct held_route *held = TAILQ_FIRST(&entry->routes), *next; held; held = next) {
		next = TAILQ_NEXT(held, of_entry);
		free(held);
	}
	free(entry->parameters);
	free(entry);
}

void rib_destroy(struct rib *rib)
{
	if (rib)
		tdestroy(rib->tree, free_entry);
	free(rib);
}

void rib_observe(struct rib *rib, rib_observer *observer, void *context)
{
	rib->observer = observer;
	rib->observer_context = context;
}

static void tell_observer(const struct rib *rib, const struct held_route *held)
{
	if (rib->observer)
		rib->observer(rib->observer_context, held->entry->prefix, &held->route);
}

static void mark_changed(struct rib *rib, struct rib_entry *entry)
{
	if (!entry->changed)
		LIST_INSERT_HEAD(&rib->changed, entry, of_changed);
	entry->changed = true;
}

static struct held_route *find_route(const struct rib_entry *entry, uint32_t face, uint16_t origin)
{
	struct held_route *held = entry ? TAILQ_FIRST(&entry->routes) : NULL;

	while (held && (held->route.face != face || held->route.origin != origin))
		held = TAILQ_NEXT(held, of_entry);
	return held;
}

/*
 * The list's order breaks ties in cost. As in NFD, a route whose cost rises goes before those that
 * it now equals, and one whose cost falls goes after them.
 */
static void reorder(struct held_route *held, uint32_t cost)
{
	struct rib_entry *entry = held->entry;

	TAILQ_REMOVE(&entry->routes, held, of_entry);
	if (cost > held->route.cost)
		TAILQ_INSERT_HEAD(&entry->routes, held, of_entry);
	else
		TAILQ_INSERT_TAIL(&entry->routes, held, of_entry);
}

/*
 * Inserts a new route. If its face already has one of the same cost from another origin, the two go
 * side by side, so that the face keeps its rank.
 */
static void enlist(struct held_route *held, const struct route *route)
{
	struct held_route *twin = TAILQ_FIRST(&held->entry->routes);

	while (twin && (twin->route.face != route->face || twin->route.cost != route->cost))
		twin = TAILQ_NEXT(twin, of_entry);
	if (twin)
		TAILQ_INSERT_AFTER(&held->entry->routes, twin, held, of_entry);
	else
		TAILQ_INSERT_TAIL(&held->entry->routes, held, of_entry);
}

void rib_add(struct rib *rib, struct span prefix, const struct route *route)
{
	struct rib_entry *entry = find_or_add_entry(rib, prefix);
	struct held_route *held = find_route(entry, route->face, route->origin);

	if (!held || held->route.cost != route->cost || held->route.flags != route->flags)
		mark_changed(rib, entry);
	if (held && held->route.cost != route->cost)
		reorder(held, route->cost);
	if (!held) {
		held = allocate_zeroed(sizeof(*held));
		held->entry = entry;
		enlist(held, route);
		LIST_INSERT_HEAD(&rib->by_face[route->face % FACE_BUCKETS], held, of_face);
		rib->route_count++;
	} else if (held->route.expires != NEVER) {
		LIST_REMOVE(held, of_expiring);
	}
	held->route = *route;
	if (route->expires != NEVER)
		LIST_INSERT_HEAD(&rib->expiring, held, of_expiring);
	rib->next_expiry = LESSER(rib->next_expiry, route->expires);
	tell_observer(rib, held);
}

static void remove_route(struct rib *rib, struct held_route *held)
{
	mark_changed(rib, held->entry);
	TAILQ_REMOVE(&held->entry->routes, held, of_entry);
	LIST_REMOVE(held, of_face);
	if (held->route.expires != NEVER)
		LIST_REMOVE(held, of_expiring);
	rib->route_count--;
	tell_observer(rib, held);
	free(held);
}

bool rib_remove(struct rib *rib, struct span prefix, uint32_t face, uint16_t origin)
{
	struct held_route *held = find_route(find_entry(rib, prefix), face, origin);

	if (!held)
		return false;
	remove_route(rib, held);
	return true;
}

size_t rib_remove_face(struct rib *rib, uint32_t face)
{
	size_t before = rib->route_count;
	struct held_route *next;

	for (struct held_route *held = LIST_FIRST(&rib->by_face[face % FACE_BUCKETS]); held;
	     held = next) {
		next = LIST_NEXT(held, of_face);
		if (held->route.face == face)
			remove_route(rib, held);
	}
	return before - rib->route_count;
}

size_t rib_expire(struct rib *rib, uint64_t now)
{
	size_t before = rib->route_count;

	if (now < rib->next_expiry)
		return 0;
	rib->next_expiry = NEVER;
	for (struct held_route *held = LIST_FIRST(&rib->expiring), *next; held; held = next) {
		next = LIST_NEXT(held, of_expiring);
		if (held->route.expires <= now)
			remove_route(rib, held);
		else
			rib->next_expiry = LESSER(rib->next_expiry, held->route.expires);
	}
	return before - rib->route_count;
}

void rib_choose(struct rib *rib, struct span prefix, enum strategy_id strategy,
                const char *parameters)
{
	struct rib_entry *entry = find_or_add_entry(rib, prefix);
	bool has_parameters = strategy != NO_STRATEGY && parameters && *parameters;

	rib->choice_count -= entry->choice != NO_STRATEGY;
	rib->choice_count += strategy != NO_STRATEGY;
	entry->choice = strategy;
	free(entry->parameters);
	entry->parameters = has_parameters ? must_have(strdup(parameters)) : NULL;
	mark_changed(rib, entry);
}

void rib_doubt(struct rib *rib, struct span prefix)
{
	struct rib_entry *entry = find_or_add_entry(rib, prefix);

	entry->installed = IN_DOUBT;
	mark_changed(rib, entry);
}

bool rib_is_in_use(const struct rib_entry *entry)
{
	return !TAILQ_EMPTY(&entry->routes) || entry->choice != NO_STRATEGY;
}

static const struct rib_entry *chooser_of(const struct rib_entry *entry)
{
	while (entry && entry->choice == NO_STRATEGY)
		entry = entry->parent;
	return entry;
}

enum strategy_id rib_strategy(const struct rib_entry *entry)
{
	entry = chooser_of(entry);
	return entry ? entry->choice : STRATEGY_BEST_ROUTE;
}

const char *rib_parameters(const struct rib_entry *entry)
{
	entry = chooser_of(entry);
	return entry ? entry->parameters : NULL;
}

static uint64_t fingerprint(const struct fib_entry *flat)
{
	uint64_t print = mix64(2 * flat->strategy + flat->is_cut_short + 1);

	for (const char *letter = flat->parameters; letter && *letter; letter++)
		print = mix64(print + (uint8_t)*letter);
	for (const struct next_hop *hop = flat->hops; hop < flat->hops + flat->hop_count; hop++)
		print = mix64(mix64(print + hop->prefix_depth) ^
		              ((uint64_t)hop->face << 32 | hop->cost));
	return flat->strategy != NO_STRATEGY ? print | 2 : NOT_INSTALLED;
}

static bool prune(struct rib *rib, struct rib_entry *entry)
{
	if (!entry->parent || rib_is_in_use(entry) || !LIST_EMPTY(&entry->children))
		return false;
	LIST_REMOVE(entry, of_parent);
	tdelete(entry, &rib->tree, compare_prefixes);
	free(entry);
	return true;
}

struct flush {
	struct rib *rib;
	void (*report)(void *context, const struct fib_entry *entry);
	void *context;
};

static void flush_entry(const struct flush *flush, struct rib_entry *entry)
{
	struct fib_entry flat;

	rib_flatten(entry, &flat);
	if (fingerprint(&flat) == entry->installed)
		return;
	entry->installed = fingerprint(&flat);
	flush->report(flush->context, &flat);
}

/* NOLINTNEXTLINE(misc-no-recursion): at most ROUTE_MAX_DEPTH deep */
static void flush_subtree(const struct flush *flush, struct rib_entry *entry)
{
	if (entry->changed)
		LIST_REMOVE(entry, of_changed);
	entry->changed = false;
	flush_entry(flush, entry);
	for (struct rib_entry *child = LIST_FIRST(&entry->children), *next; child; child = next) {
		next = LIST_NEXT(child, of_parent);
		flush_subtree(flush, child);
		prune(flush->rib, child);
	}
}

void rib_flush(struct rib *rib, void (*report)(void *context, const struct fib_entry *entry),
               void *context)
{
	const struct flush flush = {rib, report, context};

	while (!LIST_EMPTY(&rib->changed)) {
		struct rib_entry *top = LIST_FIRST(&rib->changed);

		/* From the highest change down, so that no entry is visited twice. */
		for (struct rib_entry *above = top->parent; above; above = above->parent)
			if (above->changed)
				top = above;
		flush_subtree(&flush, top);
		for (struct rib_entry *parent = top->parent; prune(rib, top); parent = top->parent)
			top = parent;
	}
}

size_t rib_size(const struct rib *rib)
{
	return rib->route_count + rib->choice_count;
}

size_t rib_route_count(const struct rib *rib)
{
	return rib->route_count;
}

size_t rib_face_route_count(const struct rib *rib, uint32_t face)
{
	const struct held_route *held;
	size_t count = 0;

	LIST_FOREACH(held, &rib->by_face[face % FACE_BUCKETS], of_face)
		count += held->route.face == face;
	return count;
}

const struct rib_entry *rib_find(const struct rib *rib, struct span prefix)
{
	return find_entry(rib, prefix);
}

const struct route *rib_find_route(const struct rib *rib, struct span prefix, uint32_t face,
                                   uint16_t origin)
{
	return (const struct route *)find_route(find_entry(rib, prefix), face, origin);
}

struct rib_walk {
	void (*visit)(void *context, const struct rib_entry *entry);
	void *context;
};

static void walk_node(const void *node, VISIT order, void *closure)
{
	const struct rib_entry *entry = *(const struct rib_entry *const *)node;
	const struct rib_walk *walk = closure;

	/* twalk's `postorder` comes between a node's two subtrees, which gives sorted order. */
	if ((order == postorder || order == leaf) && rib_is_in_use(entry))
		walk->visit(walk->context, entry);
}

void rib_walk(const struct rib *rib, void (*visit)(void *context, const struct rib_entry *entry),
              void *context)
{
	twalk_r(rib->tree, walk_node, &(struct rib_walk){visit, context});
}

/* NOLINTNEXTLINE(misc-no-recursion): at most ROUTE_MAX_DEPTH deep */
static bool subtree_has_route(const struct rib_entry *entry, route_test *test, void *context)
{
	const struct rib_entry *child;

	RIB_FOREACH_ROUTE(route, entry)
		if (test(context, entry->prefix, route))
			return true;
	LIST_FOREACH(child, &entry->children, of_parent)
		if (subtree_has_route(child, test, context))
			return true;
	return false;
}

bool rib_has_route_under(const struct rib *rib, struct span prefix, route_test *test, void *context)
{
	const struct rib_entry *entry = find_entry(rib, prefix);

	return entry && subtree_has_route(entry, test, context);
}

enum strategy_id rib_strategy_at(const struct rib *rib, struct span prefix)
{
	return rib_strategy(longest_match(rib, prefix));
}

struct span rib_prefix(const struct rib_entry *entry)
{
	return entry->prefix;
}

const struct rib_entry *rib_parent(const struct rib_entry *entry)
{
	return entry->parent;
}

uint8_t rib_depth(const struct rib_entry *entry)
{
	return entry->depth;
}

enum strategy_id rib_choice(const struct rib_entry *entry)
{
	return entry->choice;
}

const struct route *rib_first_route(const struct rib_entry *entry)
{
	return (const struct route *)TAILQ_FIRST(&entry->routes);
}

const struct route *rib_next_route(const struct route *route)
{
	return (const struct route *)TAILQ_NEXT((const struct held_route *)route, of_entry);
}
