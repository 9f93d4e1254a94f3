/* Which of the host's interfaces an item of `multicast` means. */
#pragma once

#include <ifaddrs.h>
#include <net/if.h>

#include "config/link_settings.h"
#include "io/net/address.h"

struct chosen_interface {
	char name[IF_NAMESIZE];
	unsigned index;
	struct ip_address address; /* one of the group's IP version */
};

/* Those that are up, can multicast, and have such an address. Returns how many, at most `room`. */
size_t interfaces_choose(const struct ifaddrs *host, const struct multicast_config *item,
                         struct chosen_interface *chosen, size_t room);
