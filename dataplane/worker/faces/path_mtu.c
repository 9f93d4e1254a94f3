#include "worker/faces/path_mtu.h"

#include "io/port_ip.h"
#include "worker/faces/sockets.h"

/* After this a wider path is tried again (RFC 8201, 5.3). */
#define REPORT_LIFETIME (600 * SECOND)
/* The kernel is asked about each face once a second, but at most once in this time overall. */
#define LOOK_SPACING (2 * MILLISECOND)

bool path_mtu_report(struct dataplane *dataplane, unsigned port, const struct too_big *report)
{
	struct face_key key = face_key_on_port(port, &report->path);
	struct face *face = face_table_find(dataplane->faces, &key);

	if (!face)
		return false;
	/* A whole window of datagrams brings the same report, and the first is enough. */
	if (report->mtu < face_way(face)->link.mtu &&
	    atomic_exchange(&face->on_port.path_mtu.news, report->mtu) != report->mtu)
		sockets_notice_links(dataplane->sockets);
	return true;
}

/* 0 stands for no limit. */
static uint16_t narrower(unsigned a, unsigned b)
{
	return (uint16_t)(a && b ? LESSER(a, b) : a | b);
}

bool path_mtu_follow(struct sockets *sockets, struct face *face)
{
	struct path_mtu *mtu = &face->on_port.path_mtu;
	uint16_t before = mtu->in_force;
	uint16_t news = atomic_load(&mtu->news) ? atomic_exchange(&mtu->news, 0) : 0;

	if (sockets->now >= mtu->reported_until)
		mtu->reported = 0;
	if (news) {
		mtu->reported = narrower(mtu->reported, news);
		mtu->reported_until = sockets->now + REPORT_LIFETIME;
	}
	if (sockets->now >= mtu->next_look) {
		mtu->of_kernel =
			(uint16_t)port_path_mtu(&sockets->dataplane->ports[face->port]->port,
		                                &face->on_port.path.remote.ip);
		mtu->next_look =
			sockets->now + GREATER(SECOND, sockets->faces->count * LOOK_SPACING);
	}
	mtu->in_force = narrower(mtu->reported, mtu->of_kernel);
	return mtu->in_force != before;
}
