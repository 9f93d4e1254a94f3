/* A path and producers around the rig, for tests of readers under `window: auto`. */
#pragma once

#include "forward/pipeline.h"
#include "rig.h"

#define MS MILLISECOND
#define RTT (20 * MS)
#define STEP (MS / 2)

/* The widest fixed window may run past the end of a 512-segment object. */
enum { OBJECTS = 8, SEGMENTS = 512 + PREFETCH_WINDOW_MAX, REPLIES_MAX = 4096, CONTENT = 1000 };

struct segment {
	unsigned sends, losses; /* the path drops that many of the first sends */
	unsigned order; /* of its first send, among all */
	uint32_t nonces[2], face;
	uint64_t sent_at[2], extra_delay, got_at;
	enum nack_reason nack;
};

/* The network and the producers beyond the rig, and what the consumers have had. */
extern struct world {
	struct rig *rig;
	struct segment segments[OBJECTS][SEGMENTS];
	int final; /* negative if the Data does not say */
	unsigned sends, marks, nacks;
	unsigned trouble; /* the percentage lost; as many are late, and a fifth as many Nacked */
	uint64_t random;
	unsigned reply_count;
	struct reply_due {
		uint64_t at;
		uint32_t face;
		int object, segment;
	} replies[REPLIES_MAX];
} world;

extern struct segment *const first; /* the segments of object 0 */

unsigned below(unsigned bound);
struct span segment_name(int object, int segment);
void run(uint64_t duration);
void ask_range(uint32_t face, int object, int from, int to, uint32_t lifetime_ms);
void ask(int from, int to);
/* Two network faces, with no budget for prefetch, so that a test knows every Interest. */
struct rig *begin(struct rig *rig, int final);
/* Segment 0, from which the cache learns the round trip and the end. */
void open_object(int object);
struct rig *begin_reading(void **state, int final);
/* Both in segments. */
void pace(unsigned rate, unsigned flight_limit, uint64_t duration);
unsigned count_got(int object);
