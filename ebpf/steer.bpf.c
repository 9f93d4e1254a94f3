/*
 * Steers NDN frames to the AF_XDP socket of their queue and leaves everything else to the kernel.
 * UDP is ours only at our port and at one of this host's addresses, so a router still routes it.
 */
#include "parse.bpf.h"

#define DATAGRAM_TIMEOUT_NS 1000000000ULL

struct datagram {
	__u64 deadline;
	__u32 missing; /* bytes */
	__u32 outcome; /* of the first fragment, which the others share */
};

#define MAP(map_name, map_type, key_type, value_type, entries, flags) \
	struct {                                                      \
		__uint(type, map_type);                               \
		__type(key, key_type);                                \
		__type(value, value_type);                            \
		__uint(max_entries, entries);                         \
		__uint(map_flags, flags);                             \
	} map_name SEC(".maps")

/* The loader writes these four. */
MAP(settings, BPF_MAP_TYPE_ARRAY, __u32, struct steer_settings, 1, 0);
MAP(sockets, BPF_MAP_TYPE_XSKMAP, __u32, __u32, STEER_QUEUES_MAX, 0);
MAP(addresses, BPF_MAP_TYPE_HASH, struct steer_address, __u8, STEER_ADDRESSES_MAX, 0);
/* Twice the limit, since new entries go in before old ones come out. */
MAP(limits, BPF_MAP_TYPE_LPM_TRIE, struct steer_source_prefix, struct steer_limit,
    2 * STEER_LIMITS_MAX, BPF_F_NO_PREALLOC);

/* When each source's next Interest is due, if it kept to its rate. */
MAP(due_times, BPF_MAP_TYPE_LRU_HASH, struct steer_source, __u64, STEER_SOURCES_MAX, 0);
/* Fragmented datagrams whose first fragment showed them to be ours. */
MAP(datagrams, BPF_MAP_TYPE_LRU_HASH, struct datagram_key, struct datagram, STEER_DATAGRAMS_MAX, 0);
MAP(outcomes, BPF_MAP_TYPE_PERCPU_ARRAY, __u32, __u64, STEER_OUTCOMES, 0);

/* A token bucket in one number. CPUs that race on a source let a few extra Interests through. */
INLINE bool within_limit(const struct steer_source *source, __u64 count)
{
	struct steer_source_prefix key = {8 * sizeof(*source), *source};
	const struct steer_limit *limit = bpf_map_lookup_elem(&limits, &key);

	if (!limit || !limit->interval)
		return true;

	__u64 now = bpf_ktime_get_ns(), cost = count * limit->interval, next = now + cost;
	__u64 *due = bpf_map_lookup_elem(&due_times, source);

	if (cost > limit->interval + limit->tolerance)
		return false;
	if (!due) {
		bpf_map_update_elem(&due_times, source, &next, BPF_ANY);
		return true;
	}

	__u64 latest = now + limit->interval + limit->tolerance;

	if (*due + cost > latest) {
		/* A debt run up under a stricter limit is forgiven. */
		if (*due > latest)
			*due = latest;
		return false;
	}
	if (*due < now)
		*due = next;
	else
		__sync_fetch_and_add(due, cost);
	return true;
}

/* An NDN frame that is addressed to us. */
struct candidate {
	struct steer_source source;
	const __u8 *bytes;
	__u64 length;
	__u32 missing; /* bytes of its datagram in further IP fragments */
};

INLINE enum steer_outcome follow_first_fragment(const struct ip_payload *ip)
{
	struct datagram *datagram = bpf_map_lookup_elem(&datagrams, &ip->key);

	if (!datagram || bpf_ktime_get_ns() > datagram->deadline)
		return STEER_TO_KERNEL;

	enum steer_outcome outcome = datagram->outcome;

	if (datagram->missing > ip->length)
		datagram->missing -= ip->length;
	else
		bpf_map_delete_elem(&datagrams, &ip->key);
	return outcome;
}

/* STEER_TO_WORKER fills in the candidate. */
INLINE enum steer_outcome open_udp(const struct ip_payload *ip, const __u8 *end, __u16 port,
                                   struct candidate *candidate)
{
	const struct udphdr *udp = (const void *)ip->bytes;

	if ((const __u8 *)(udp + 1) > end || ip->length < sizeof(*udp) ||
	    udp->dest != bpf_htons(port) || !bpf_map_lookup_elem(&addresses, &ip->key.destination))
		return STEER_TO_KERNEL;

	__u32 length = bpf_ntohs(udp->len);

	if (length < sizeof(*udp) || ip->length > end - ip->bytes ||
	    ip->more != (length > ip->length))
		return STEER_MALFORMED;
	candidate->source.address = ip->key.source;
	candidate->bytes = (const __u8 *)(udp + 1);
	candidate->length = length - sizeof(*udp);
	candidate->missing = ip->more ? length - ip->length : 0;
	return STEER_TO_WORKER;
}

INLINE enum steer_outcome judge(const struct candidate *candidate, const __u8 *end, bool has_limits)
{
	enum content content = content_of(candidate->bytes, end, candidate->length);

	if (content == CONTENT_MALFORMED)
		return STEER_MALFORMED;
	if (!has_limits)
		return STEER_TO_WORKER;

	/* Only the first frame of a batch is read here, so all of them count as Interests. */
	__u64 frames = candidate->source.is_mac || candidate->missing
	                       ? 1
	                       : frames_in(candidate->bytes, end, candidate->length);

	if ((content == CONTENT_INTEREST || frames > 1) &&
	    !within_limit(&candidate->source, frames))
		return STEER_RATE_LIMITED;
	return STEER_TO_WORKER;
}

INLINE enum steer_outcome steer_ip(const struct ip_payload *ip, const __u8 *end,
                                   const struct steer_settings *in_force)
{
	struct candidate candidate = {};

	if (ip->offset)
		return follow_first_fragment(ip);

	enum steer_outcome outcome = open_udp(ip, end, in_force->udp_port, &candidate);

	if (outcome == STEER_TO_WORKER)
		outcome = judge(&candidate, end, in_force->has_limits);
	if (candidate.missing) {
		struct datagram datagram = {bpf_ktime_get_ns() + DATAGRAM_TIMEOUT_NS,
		                            candidate.missing, outcome};

		bpf_map_update_elem(&datagrams, &ip->key, &datagram, BPF_ANY);
	} else if (ip->more) {
		/* Someone else's datagram has taken over this identification. */
		bpf_map_delete_elem(&datagrams, &ip->key);
	}
	return outcome;
}

INLINE enum steer_outcome steer_frame(const __u8 *at, const __u8 *end,
                                      const struct steer_settings *in_force)
{
	const struct ethhdr *ethernet = (const void *)at;
	struct ip_payload ip = {};

	at += sizeof(*ethernet);
	if (at > end)
		return STEER_TO_KERNEL;

	__u16 type = bpf_ntohs(ethernet->h_proto);

	if (type == ETH_P_8021Q) {
		const struct vlan_tag *tag = (const void *)at;

		at += sizeof(*tag);
		if (at > end)
			return STEER_TO_KERNEL;
		type = bpf_ntohs(tag->type);
	}
	if (type == ETHERNET_TYPE_NDN) {
		struct candidate candidate = {.source.is_mac = 1, .bytes = at, .length = end - at};

		__builtin_memcpy(&candidate.source.address, ethernet->h_source, ETH_ALEN);
		return judge(&candidate, end, in_force->has_limits);
	}
	if ((type == ETH_P_IP && parse_ip4(at, end, &ip)) ||
	    (type == ETH_P_IPV6 && parse_ip6(at, end, &ip)))
		return steer_ip(&ip, end, in_force);
	if (type == ETH_P_IPV6 && parse_too_big(at, end, in_force->udp_port, &ip.key.destination) &&
	    bpf_map_lookup_elem(&addresses, &ip.key.destination))
		return STEER_TO_WORKER;
	return STEER_TO_KERNEL;
}

SEC("xdp")
int brink_steer(struct xdp_md *context)
{
	const struct steer_settings *in_force = bpf_map_lookup_elem(&settings, &(__u32){0});

	if (!in_force)
		return XDP_PASS;

	/* NOLINTBEGIN(performance-no-int-to-ptr): the kernel hands pointers over as numbers */
	const __u8 *start = (const __u8 *)(long)context->data;
	const __u8 *end = (const __u8 *)(long)context->data_end;
	/* NOLINTEND(performance-no-int-to-ptr) */
	__u32 outcome = steer_frame(start, end, in_force);

	if (outcome == STEER_TO_WORKER && in_force->frame_room &&
	    end - start > in_force->frame_room)
		outcome = STEER_TOO_LARGE;

	long verdict = outcome == STEER_TO_KERNEL ? XDP_PASS : XDP_DROP;

	if (outcome == STEER_TO_WORKER) {
		verdict = bpf_redirect_map(&sockets, context->rx_queue_index, XDP_DROP);
		if (verdict != XDP_REDIRECT)
			outcome = STEER_NO_SOCKET;
	}

	__u64 *count = bpf_map_lookup_elem(&outcomes, &outcome);

	if (count)
		++*count;
	return (int)verdict;
}
