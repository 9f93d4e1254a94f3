#include "world.h"

#include "common/random.h"

struct world world;
struct segment *const first = world.segments[0];

unsigned below(unsigned bound)
{
	return (unsigned)random_below(&world.random, bound);
}

struct span segment_name(int object, int segment)
{
	return name_of("/p/%d/seg=%d", object, segment);
}

static struct span segment_data(int object, int segment)
{
	static const uint8_t content[CONTENT];

	return data_from((struct data_spec){
		.name = segment_name(object, segment),
		.content = {content, CONTENT},
		.final_block = world.final < 0 ? (struct span){0} : name_of("/seg=%d", world.final),
	});
}

static int object_of(const struct name *name)
{
	return name->bytes[5] - '0';
}

static struct segment *segment_of(const struct name *name)
{
	assert_in_range(object_of(name), 0, OBJECTS - 1);
	assert_in_range(name->segment, 0, SEGMENTS - 1);
	return &world.segments[object_of(name)][name->segment];
}

static void carry(const struct sent *sent)
{
	const struct name *name = &sent->interest.name;
	struct segment *segment = segment_of(name);
	uint64_t now = world.rig->now;

	if (segment->sends == 0)
		segment->order = world.sends;
	if (segment->sends < 2) {
		segment->nonces[segment->sends] = sent->interest.nonce;
		segment->sent_at[segment->sends] = now;
	}
	segment->face = sent->face;
	world.sends++;
	if (segment->sends++ < segment->losses || below(100) < world.trouble ||
	    (world.final >= 0 && name->segment > (uint64_t)world.final))
		return;
	if (below(500) < world.trouble) {
		rig_nack(world.rig, sent, below(2) ? NACK_CONGESTION : NACK_NO_ROUTE);
		return;
	}
	assert_true(world.reply_count < REPLIES_MAX);
	world.replies[world.reply_count++] =
		(struct reply_due){now + RTT + segment->extra_delay +
	                                   (below(100) < world.trouble ? below(60) * MS : 0),
	                           sent->face, object_of(name), (int)name->segment};
}

static void take_sends(void)
{
	for (const struct sent *sent; (sent = rig_take(world.rig, FACE_NONE));) {
		if (sent->kind == PACKET_INTEREST) {
			carry(sent);
		} else if (sent->kind == PACKET_DATA) {
			segment_of(&sent->data.name)->got_at = world.rig->now;
			world.marks += (sent->headers.fields & LP_CONGESTION_MARK) != 0;
		} else {
			segment_of(&sent->interest.name)->nack = sent->headers.nack_reason;
			world.nacks++;
		}
	}
}

void run(uint64_t duration)
{
	struct rig *rig = world.rig;

	for (uint64_t end = rig->now + duration; rig->now < end;) {
		unsigned kept = 0;

		rig_wait(rig, STEP);
		take_sends();
		for (unsigned i = 0; i < world.reply_count; i++) {
			struct reply_due reply = world.replies[i];

			if (reply.at > rig->now) {
				world.replies[kept++] = reply;
				continue;
			}
			rig_packet(rig, reply.face, segment_data(reply.object, reply.segment),
			           NULL);
			take_sends();
		}
		world.reply_count = kept;
	}
}

void ask_range(uint32_t face, int object, int from, int to, uint32_t lifetime_ms)
{
	for (int segment = from; segment <= to; segment++) {
		ASK(world.rig, face, .name = segment_name(object, segment),
		    .lifetime_ms = lifetime_ms);
		take_sends();
	}
}

void ask(int from, int to)
{
	ask_range(CONSUMER, 0, from, to, 0);
}

struct rig *begin(struct rig *rig, int final)
{
	memset(&world, 0, sizeof(world));
	world.rig = rig;
	world.final = final;
	policy_params_defaults(&rig->params);
	rig->params.search = SEARCH_OFF;
	for (uint32_t face = PRODUCER; face <= PRODUCER_2; face++) {
		rig_face(rig, face, 0);
		rig->params.faces[rig->params.face_count++] =
			(struct face_params){.face = face, .prefetch_window = PREFETCH_WINDOW_MAX};
	}
	rig_apply(rig);
	return rig;
}

void open_object(int object)
{
	ask_range(CONSUMER, object, 0, 0, 0);
	run(RTT + MS);
	assert_true(world.segments[object][0].got_at > 0);
}

struct rig *begin_reading(void **state, int final)
{
	begin(*state, final);
	open_object(0);
	return world.rig;
}

void pace(unsigned rate, unsigned flight_limit, uint64_t duration)
{
	struct policy_params *params = &world.rig->params;
	uint64_t size = segment_data(0, 0).length;

	params->faces[0].pacing_rate = rate * size;
	params->faces[0].flight_limit = flight_limit * size;
	params->paced_until = world.rig->now + duration;
	rig_apply(world.rig);
}

unsigned count_got(int object)
{
	unsigned got = 0;

	for (int segment = 0; segment < SEGMENTS; segment++)
		got += world.segments[object][segment].got_at > 0;
	return got;
}
