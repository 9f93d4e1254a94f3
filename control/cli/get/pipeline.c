/*
 * Only the timer finds losses, as in ndncatchunks: a cache's hits overtake its misses, so a later
 * reply does not show that an earlier one is lost.
 */
#include "cli/get/pipeline.h"

#include "support/memory.h"

/* Of 8,000-byte segments, that fills 1 Gbit/s over 260 ms. */
enum { ADAPTIVE_WINDOW_MAX = 4096 };

/* Half an Interest's lifetime, and short enough to notice soon that an outage is over. */
#define TIMEOUT_MAX (2 * SECOND)

void pipeline_init(struct pipeline *pipeline, uint32_t fixed_window, uint64_t now)
{
	/* The second half keeps the window full while a loss is repaired. */
	uint64_t ring_size = 2 * GREATER(fixed_window, ADAPTIVE_WINDOW_MAX);

	*pipeline =
		(struct pipeline){.ring = allocate_zeroed(ring_size * sizeof(struct get_segment)),
	                          .ring_size = ring_size,
	                          .end = END_UNKNOWN,
	                          .fixed_window = fixed_window};
	TAILQ_INIT(&pipeline->in_flight);
	TAILQ_INIT(&pipeline->lost);
	cubic_start(&pipeline->cubic, now);
}

static struct get_segment *slot_of(struct pipeline *pipeline, uint64_t number)
{
	return &pipeline->ring[number % pipeline->ring_size];
}

static void unlist(struct pipeline *pipeline, struct get_segment *segment)
{
	if (segment->state == STATE_IN_FLIGHT) {
		TAILQ_REMOVE(&pipeline->in_flight, segment, in_list);
		pipeline->in_flight_count--;
	} else if (segment->state == STATE_LOST) {
		TAILQ_REMOVE(&pipeline->lost, segment, in_list);
	}
	segment->state = STATE_UNASKED;
}

static void clear(struct pipeline *pipeline, struct get_segment *segment)
{
	unlist(pipeline, segment);
	free((void *)segment->content.bytes);
	*segment = (struct get_segment){0};
}

void pipeline_destroy(struct pipeline *pipeline)
{
	for (uint64_t i = 0; i < pipeline->ring_size; i++)
		free((void *)pipeline->ring[i].content.bytes);
	free(pipeline->ring);
}

struct get_segment *pipeline_find(struct pipeline *pipeline, uint64_t number)
{
	struct get_segment *segment = slot_of(pipeline, number);

	if (number - pipeline->first >= pipeline->ring_size || number >= pipeline->end ||
	    segment->state == STATE_HELD)
		return NULL;
	segment->number = number;
	return segment;
}

static struct get_segment *next_unasked(struct pipeline *pipeline)
{
	uint64_t limit = LESSER(pipeline->end, pipeline->first + pipeline->ring_size);
	struct get_segment *segment = NULL;

	while (!segment && pipeline->next < limit)
		segment = pipeline_find(pipeline, pipeline->next++);
	return segment;
}

static uint32_t window(const struct pipeline *pipeline)
{
	return pipeline->fixed_window ? pipeline->fixed_window : (uint32_t)pipeline->cubic.window;
}

struct get_segment *pipeline_send(struct pipeline *pipeline, uint64_t now)
{
	if (pipeline->in_flight_count >= window(pipeline))
		return NULL;

	struct get_segment *segment = TAILQ_FIRST(&pipeline->lost);

	if (!segment && !(segment = next_unasked(pipeline)))
		return NULL;
	unlist(pipeline, segment);
	TAILQ_INSERT_TAIL(&pipeline->in_flight, segment, in_list);
	pipeline->in_flight_count++;
	pipeline->retransmissions += segment->tries++ > 0;
	segment->state = STATE_IN_FLIGHT;
	segment->sent_at = now;
	segment->was_refused = false;
	return segment;
}

void pipeline_arrive(struct pipeline *pipeline, struct get_segment *segment, bool may_grow,
                     uint64_t now)
{
	struct cubic *cubic = &pipeline->cubic;
	bool fills_window = 2 * pipeline->in_flight_count >= window(pipeline);

	/* After a repeat, it is unknown which Interest was answered. */
	if (segment->tries == 1)
		cubic_sample(cubic, now - segment->sent_at, pipeline->in_flight_count);
	if (may_grow && fills_window) {
		cubic_increase(cubic, now);
		cubic->window = LESSER(cubic->window, ADAPTIVE_WINDOW_MAX);
	}
	pipeline->replied_at = now;
	pipeline->answered_up_to = GREATER(pipeline->answered_up_to, segment->sent_at);
	unlist(pipeline, segment);
}

void pipeline_hold(struct get_segment *segment, struct span content)
{
	uint8_t *copy = must_have(malloc(content.length + 1));

	if (content.length > 0)
		memcpy(copy, content.bytes, content.length);
	segment->content = (struct span){copy, content.length};
	segment->state = STATE_HELD;
}

struct get_segment *pipeline_held_first(struct pipeline *pipeline)
{
	struct get_segment *segment = slot_of(pipeline, pipeline->first);

	return segment->state == STATE_HELD ? segment : NULL;
}

void pipeline_pass_first(struct pipeline *pipeline)
{
	clear(pipeline, slot_of(pipeline, pipeline->first++));
	pipeline->next = GREATER(pipeline->next, pipeline->first);
}

/* Interests from before the last decrease tell of the congestion that caused it. */
void pipeline_slow_down(struct pipeline *pipeline, const struct get_segment *segment, uint64_t now)
{
	if (segment->sent_at >= pipeline->cubic.decreased_at)
		cubic_decrease(&pipeline->cubic, now);
}

uint64_t pipeline_next_timeout(const struct pipeline *pipeline)
{
	const struct get_segment *oldest = TAILQ_FIRST(&pipeline->in_flight);

	if (!oldest)
		return NEVER;

	/* While only earlier Interests are being answered, it is merely waiting in a queue. */
	uint64_t since = oldest->sent_at < pipeline->answered_up_to
	                         ? oldest->sent_at
	                         : GREATER(oldest->sent_at, pipeline->replied_at);

	return since + LESSER(pipeline->cubic.timeout, TIMEOUT_MAX);
}

/* The first segment holds up the output, so it is repeated first. */
static void lose(struct pipeline *pipeline, struct get_segment *segment)
{
	unlist(pipeline, segment);
	segment->state = STATE_LOST;
	if (segment->number == pipeline->first)
		TAILQ_INSERT_HEAD(&pipeline->lost, segment, in_list);
	else
		TAILQ_INSERT_TAIL(&pipeline->lost, segment, in_list);
}

struct get_segment *pipeline_expire(struct pipeline *pipeline, uint64_t now)
{
	struct get_segment *oldest = TAILQ_FIRST(&pipeline->in_flight);

	if (now < pipeline_next_timeout(pipeline))
		return NULL;
	pipeline_slow_down(pipeline, oldest, now);
	if (oldest->tries > 1 && oldest->sent_at >= pipeline->backed_off_at) {
		cubic_back_off(&pipeline->cubic);
		pipeline->backed_off_at = now;
	}
	lose(pipeline, oldest);
	return oldest;
}

void pipeline_lose_all(struct pipeline *pipeline)
{
	while (!TAILQ_EMPTY(&pipeline->in_flight))
		lose(pipeline, TAILQ_FIRST(&pipeline->in_flight));
}

void pipeline_set_end(struct pipeline *pipeline, uint64_t end)
{
	for (uint64_t number = end; number < pipeline->first + pipeline->ring_size; number++)
		clear(pipeline, slot_of(pipeline, number));
	pipeline->end = end;
}
