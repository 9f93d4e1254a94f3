/* Checks the kernel's routes for any that a pci:// port on a shared NIC would break. */
#include "io/shared_nic.h"

#include <errno.h>
#include <glob.h>
#include <libmnl/libmnl.h>
#include <limits.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define UPPER "upper_"

const char *host_root(void)
{
	return getenv("BRINK_HOST_ROOT") ?: "";
}

enum nic_sharing nic_sharing_of(const char *kernel_driver)
{
	if (strcmp(kernel_driver, "mlx5_core") == 0)
		return NIC_SHARED_BY_RULES;
	return strcmp(kernel_driver, "mlx4_core") == 0 ? NIC_SHARED_WHOLE : NIC_UNSHARED;
}

static const char *name_in(const char *path)
{
	const char *name = basename(path);

	return strncmp(name, UPPER, strlen(UPPER)) == 0 ? name + strlen(UPPER) : name;
}

/* Lists the NIC's own interfaces, then those stacked on them, such as bonds and VLANs. */
static void list_interfaces(const char *address, glob_t *paths)
{
	char pattern[PATH_MAX];

	*paths = (glob_t){0};
	snprintf(pattern, sizeof(pattern), "%s/sys/bus/pci/devices/%s/net/*", host_root(), address);
	glob(pattern, 0, NULL, paths);
	for (size_t i = 0; i < paths->gl_pathc; i++) {
		snprintf(pattern, sizeof(pattern), "%s/sys/class/net/%s/" UPPER "*", host_root(),
		         name_in(paths->gl_pathv[i]));
		glob(pattern, GLOB_APPEND, NULL, paths);
	}
}

unsigned shared_nic_mtu(const char *address)
{
	char text[PATH_MAX] = "";
	glob_t interfaces;

	list_interfaces(address, &interfaces);
	if (interfaces.gl_pathc > 0)
		snprintf(text, sizeof(text), "%s/mtu", interfaces.gl_pathv[0]);
	globfree(&interfaces);

	FILE *file = fopen(text, "re");

	if (!file)
		return 0;

	unsigned mtu = fgets(text, sizeof(text), file) ? (unsigned)strtoul(text, NULL, 10) : 0;

	fclose(file);
	return mtu;
}

struct route_search {
	glob_t interfaces;
	bool takes_ip4, takes_ip6;
	const char *use; /* NULL until one is found */
	char user[IF_NAMESIZE];
};

static void note_use(struct route_search *search, unsigned index, const char *use)
{
	if (search->use || !if_indextoname(index, search->user))
		return;
	for (size_t i = 0; i < search->interfaces.gl_pathc; i++)
		if (strcmp(name_in(search->interfaces.gl_pathv[i]), search->user) == 0)
			search->use = use;
}

static void note_next_hops(struct route_search *search, const struct nlattr *hops, const char *use)
{
	const struct rtnexthop *hop = mnl_attr_get_payload(hops);

	for (int left = mnl_attr_get_payload_len(hops);
	     left >= (int)sizeof(*hop) && RTNH_OK(hop, left);
	     left -= RTNH_ALIGN(hop->rtnh_len), hop = RTNH_NEXT(hop))
		note_use(search, (unsigned)hop->rtnh_ifindex, use);
}

/* Every interface has a link-local address, which says nothing of its use. */
static bool is_link_local(const struct nlmsghdr *message)
{
	const struct nlattr *attribute;

	mnl_attr_for_each(attribute, message, sizeof(struct rtmsg))
	{
		const struct in6_addr *destination = mnl_attr_get_payload(attribute);

		if (mnl_attr_get_type(attribute) == RTA_DST)
			return IN6_IS_ADDR_LINKLOCAL(destination);
	}
	return false;
}

/*
 * Describes how the host depends on a route, or NULL if the port would not affect it. The kernel
 * lists its own addresses as routes too.
 */
static const char *use_shown_by(const struct route_search *search, const struct nlmsghdr *message)
{
	const struct rtmsg *route = mnl_nlmsg_get_payload(message);

	if (route->rtm_type == RTN_UNICAST && route->rtm_dst_len == 0)
		return "the default route";
	if (route->rtm_type != RTN_LOCAL)
		return NULL;
	if (route->rtm_family == AF_INET && search->takes_ip4)
		return "an IPv4 address of the kernel's, whose ARP the port would take";
	if (route->rtm_family == AF_INET6 && search->takes_ip6 && !is_link_local(message))
		return "an IPv6 address of the kernel's, whose neighbour discovery the port would "
		       "take";
	return NULL;
}

static int look_at_route(const struct nlmsghdr *message, void *search)
{
	const char *use = use_shown_by(search, message);
	const struct nlattr *attribute;

	if (!use)
		return MNL_CB_OK;
	mnl_attr_for_each(attribute, message, sizeof(struct rtmsg))
	{
		if (mnl_attr_get_type(attribute) == RTA_OIF)
			note_use(search, mnl_attr_get_u32(attribute), use);
		else if (mnl_attr_get_type(attribute) == RTA_MULTIPATH)
			note_next_hops(search, attribute, use);
	}
	return MNL_CB_OK;
}

/* Searches the routes of every table and family. Returns 0 or an errno. */
static int search_routes(struct route_search *search)
{
	union {
		struct nlmsghdr message;
		char bytes[32 * KIB];
	} buffer;
	struct mnl_socket *kernel = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC);

	if (!kernel)
		return errno;
	mnl_nlmsg_put_header(&buffer);
	buffer.message.nlmsg_type = RTM_GETROUTE;
	buffer.message.nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP;
	mnl_nlmsg_put_extra_header(&buffer.message, sizeof(struct rtmsg));

	ssize_t result = mnl_socket_sendto(kernel, &buffer, buffer.message.nlmsg_len);

	while (result > 0 && (result = mnl_socket_recvfrom(kernel, &buffer, sizeof(buffer))) > 0)
		result = mnl_cb_run(&buffer, (size_t)result, 0, 0, look_at_route, search);

	int cause = result < 0 ? errno : 0;

	mnl_socket_close(kernel);
	return cause;
}

static bool judge(struct route_search *search, const char *address, struct error *error)
{
	const char *own = name_in(search->interfaces.gl_pathv[0]);
	int cause = search_routes(search);

	if (search->use)
		return fail(
			error,
			"the port could cut this host off: %s is shared with the kernel, and %s "
			"has %s; use xdp://%s or a virtual function, or set `force: true`",
			address, search->user, search->use, own);
	return cause == 0 || fail(error,
	                          "cannot read the routes to see whether the host needs %s (%s); "
	                          "allow AF_NETLINK "
	                          "sockets, or set `force: true`",
	                          own, strerror(cause));
}

bool shared_nic_check(const char *address, enum nic_sharing sharing, const char *const *addresses,
                      size_t address_count, struct error *error)
{
	struct route_search search = {.takes_ip4 = sharing == NIC_SHARED_WHOLE,
	                              .takes_ip6 = sharing == NIC_SHARED_WHOLE};

	for (size_t i = 0; i < address_count; i++)
		*(strchr(addresses[i], ':') ? &search.takes_ip6 : &search.takes_ip4) = true;
	list_interfaces(address, &search.interfaces);

	bool is_safe = search.interfaces.gl_pathc == 0 || judge(&search, address, error);

	globfree(&search.interfaces);
	return is_safe;
}
