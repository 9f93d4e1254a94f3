/* Whether the XDP program will see VLAN tags. */
#include <glob.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "cli/host/inspection.h"

static bool strips_tags(const char *name)
{
	struct ethtool_value flags = {.cmd = ETHTOOL_GFLAGS};
	struct ifreq request = {.ifr_data = (char *)&flags};
	int probe = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (probe < 0)
		return false;
	snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", name);
	bool answered = ioctl(probe, SIOCETHTOOL, &request) == 0;
	close(probe);
	return answered && (flags.data & ETH_FLAG_RXVLAN);
}

static bool carries_vlans(const struct inspection *inspection, const char *name)
{
	glob_t uppers = {0};
	bool found = false;
	glob(host_path(inspection, "/sys/class/net/%s/upper_*", name).text, 0, NULL, &uppers);
	for (size_t i = 0; i < uppers.gl_pathc; i++) {
		struct host_text events = host_path(inspection, "/sys/class/net/%s/%s/uevent", name,
		                                    basename(uppers.gl_pathv[i]));
		found |= strcmp(host_line(events, "DEVTYPE=").text, "vlan") == 0;
	}
	globfree(&uppers);
	return found;
}

/* Nearly every NIC strips tags by default, which matters only on a link that has some. */
void inspect_vlans(struct inspection *inspection, const char *name)
{
	if (!strips_tags(name))
		return;
	if (!carries_vlans(inspection, name)) {
		find(inspection, LEVEL_OK, "%s has rxvlan on, which suits a link without VLANs",
		     name);
		return;
	}
	find(inspection, LEVEL_WARNING,
	     "%s strips VLAN tags before XDP sees them, so replies would leave untagged", name);
	suggest(inspection, "ethtool -K %s rxvlan off", name);
}
