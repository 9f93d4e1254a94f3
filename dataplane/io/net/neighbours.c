#include "io/net/neighbours.h"

static struct neighbour *entry_of(struct neighbours *table, const struct ip_address *ip,
                                  uint64_t now)
{
	for (unsigned i = 0; i < table->count; i++) {
		struct neighbour *entry = &table->entries[i];

		if (now < entry->wanted_until && ip_equal(&entry->route.next_hop, ip))
			return entry;
	}
	return NULL;
}

static struct neighbour *free_entry(struct neighbours *table, uint64_t now)
{
	for (unsigned i = 0; i < table->count; i++)
		if (now >= table->entries[i].wanted_until)
			return &table->entries[i];
	return table->count < NEIGHBOURS_MAX ? &table->entries[table->count++] : NULL;
}

enum neighbour_state neighbours_find(struct neighbours *table, const struct net_route *route,
                                     uint64_t now, uint8_t mac[MAC_SIZE])
{
	struct neighbour *entry = entry_of(table, &route->next_hop, now);

	if (!entry) {
		entry = free_entry(table, now);
		if (!entry)
			return NEIGHBOUR_TABLE_FULL;
		*entry = (struct neighbour){.route = *route};
	}
	entry->wanted_until = now + NEIGHBOUR_UNWANTED;
	if (now >= entry->known_until)
		return NEIGHBOUR_UNKNOWN;
	memcpy(mac, entry->mac, MAC_SIZE);
	return NEIGHBOUR_KNOWN;
}

bool neighbours_learn(struct neighbours *table, const struct sighting *sighting, uint64_t now)
{
	struct neighbour *entry = entry_of(table, &sighting->ip, now);

	if (!entry)
		return false;

	bool news = now >= entry->known_until || memcmp(entry->mac, sighting->mac, MAC_SIZE) != 0;

	memcpy(entry->mac, sighting->mac, MAC_SIZE);
	entry->unanswered = 0;
	entry->known_until = now + NEIGHBOUR_LOST;
	entry->ask_at = now + NEIGHBOUR_FRESH;
	return news;
}

const struct net_route *neighbours_next_question(struct neighbours *table, uint64_t now)
{
	for (unsigned i = 0; i < table->count; i++) {
		struct neighbour *entry = &table->entries[i];

		if (now < entry->wanted_until && now >= entry->ask_at) {
			/* Quickly at first, since a link that has just come up loses frames. */
			entry->ask_at = now + (entry->unanswered++ < 4 ? SECOND / 4 : SECOND);
			return &entry->route;
		}
	}
	return NULL;
}
