#include "worker/reliability/arq.h"

#include "worker/packet_queue.h"

/* Well above a peer's delay in acknowledging, and short enough for three tries in a reassembly. */
#define LEAST_TIMEOUT (40 * MILLISECOND)
#define LONGEST_TIMEOUT (2 * SECOND)

enum {
	REORDERING = 3, /* a frame is lost once one that went this much later is acknowledged */
	ACKS_WAITING_MAX = 64,
	RESENDS_AT_ONCE = 32,
	UNFRAGMENTED_MAX = 1232, /* Acks never make a frame so large that IP might cut it up */
};

enum attempt_state { ATTEMPT_OVER, ATTEMPT_WAITING, ATTEMPT_REPEATED };

/* One sending of a frame. */
struct arq_attempt {
	uint64_t sent, deadline;
	uint32_t repeat; /* how many TxSequences later the frame went again */
	uint8_t state, resends;
};

struct arq_arrival {
	uint64_t sequence, forget_at;
};

struct arq {
	/* A queued packet for each TxSequence from `oldest` up to `next`, in that order. */
	struct packet_queue frames;
	struct doorbell unheard; /* both of the queue's ends are this thread */
	uint64_t oldest, next;
	uint64_t latest_acked;
	uint64_t next_sequence;
	uint64_t round_trip, deviation, timeout;
	bool doubts_peer;

	uint64_t acks_due;
	unsigned ack_count;
	uint64_t acks[ACKS_WAITING_MAX];

	size_t window; /* entries in each of these, which the numbers' low bits index */
	struct arq_attempt *attempts;
	struct arq_arrival *arrivals;
};

size_t arq_memory(const struct arq_config *config)
{
	return sizeof(struct arq) + packet_queue_memory(config->buffer_bytes) +
	       config->buffer_bytes / ARQ_BYTES_PER_FRAME *
	               (sizeof(struct arq_attempt) + sizeof(struct arq_arrival));
}

struct arq *arq_init(void *memory, const struct arq_config *config)
{
	struct arq *arq = memory;
	uint8_t *ring = (uint8_t *)(arq + 1);

	packet_queue_init(&arq->frames, ring, config->buffer_bytes, &arq->unheard, &arq->unheard);
	arq->oldest = arq->next = arq->latest_acked = arq->next_sequence = config->first_sequence;
	arq->timeout = ARQ_FIRST_TIMEOUT;
	arq->doubts_peer = config->doubts_peer;
	arq->window = config->buffer_bytes / ARQ_BYTES_PER_FRAME;
	arq->attempts = (void *)(ring + packet_queue_memory(config->buffer_bytes));
	arq->arrivals = (void *)(arq->attempts + arq->window);
	return arq;
}

static struct arq_attempt *attempt_at(const struct arq *arq, uint64_t tx_sequence)
{
	return &arq->attempts[tx_sequence & (arq->window - 1)];
}

/* With as many of the waiting Acks as fit. */
static void transmit(struct arq *arq, const struct arq_link *link, struct span frame,
                     const uint64_t *tx_sequence)
{
	uint8_t out[LP_FRAME_MAX];
	size_t most = LESSER(link->mtu, UNFRAGMENTED_MAX);
	size_t used = frame.length + LP_NUMBERING_OVERHEAD;
	unsigned acks =
		(unsigned)LESSER(arq->ack_count, (most - LESSER(most, used)) / LP_NUMBER_SIZE);
	size_t length = lp_put_numbered(out, frame, arq->acks, acks, tx_sequence);

	arq->ack_count -= acks;
	memmove(arq->acks, arq->acks + acks, arq->ack_count * sizeof(*arq->acks));
	link->transmit(link->context, (struct span){out, length});
}

static void flush_acks(struct arq *arq, const struct arq_link *link)
{
	static const uint8_t idle[] = {LP_TYPE_PACKET, 0};

	while (arq->ack_count > 0)
		transmit(arq, link, (struct span){idle, sizeof(idle)}, NULL);
}

static void drop_oldest(struct arq *arq)
{
	struct packet_queue *frames = &arq->frames;

	packet_queue_take(frames);
	packet_queue_release(frames);
	/* Starting again at the front leaves most of a quiet link's buffer untouched. */
	if (++arq->oldest == arq->next)
		packet_queue_init(frames, frames->ring.bytes, frames->ring.size, &arq->unheard,
		                  &arq->unheard);
}

static void drop_settled(struct arq *arq)
{
	while (arq->oldest != arq->next && attempt_at(arq, arq->oldest)->state != ATTEMPT_WAITING)
		drop_oldest(arq);
}

static void launch(struct arq *arq, const struct arq_link *link, struct span frame,
                   unsigned resends)
{
	while (arq->next - arq->oldest == arq->window ||
	       !packet_queue_put(&arq->frames, 0, frame, 0)) {
		link->counters->resend_buffer_full += !arq->doubts_peer;
		drop_oldest(arq);
		drop_settled(arq);
	}
	packet_queue_publish(&arq->frames);

	uint64_t tx_sequence = arq->next++;

	*attempt_at(arq, tx_sequence) = (struct arq_attempt){
		.sent = link->now,
		.deadline = link->now + LESSER(arq->timeout << resends, LONGEST_TIMEOUT),
		.state = ATTEMPT_WAITING,
		.resends = (uint8_t)resends,
	};
	transmit(arq, link, frame, &tx_sequence);
}

void arq_send(struct arq *arq, const struct arq_link *link, const struct lp_headers *headers,
              struct span packet)
{
	struct lp_fragmenter fragmenter;
	uint8_t frame[LP_FRAME_MAX];

	lp_fragmenter_init(&fragmenter, headers, packet, link->mtu - LP_NUMBERING_OVERHEAD,
	                   arq->next_sequence);
	arq->next_sequence += fragmenter.count;
	link->counters->packets_fragmented += fragmenter.count > 1;
	for (size_t length; (length = lp_fragmenter_next(&fragmenter, frame)) > 0;)
		launch(arq, link, (struct span){frame, length}, 0);
}

/* As TCP does, in RFC 6298. */
static void measure(struct arq *arq, uint64_t sample)
{
	if (arq->round_trip == 0) {
		arq->round_trip = sample;
		arq->deviation = sample / 2;
	} else {
		uint64_t error = GREATER(sample, arq->round_trip) - LESSER(sample, arq->round_trip);

		arq->deviation = (3 * arq->deviation + error) / 4;
		arq->round_trip = (7 * arq->round_trip + sample) / 8;
	}
	arq->timeout = arq->round_trip + GREATER(4 * arq->deviation, LEAST_TIMEOUT);
}

static void take_ack(struct arq *arq, uint64_t tx_sequence, uint64_t now)
{
	struct arq_attempt *attempt = attempt_at(arq, tx_sequence);

	if (arq->next - 1 - tx_sequence >= arq->window || attempt->state == ATTEMPT_OVER)
		return;
	arq->doubts_peer = false;
	measure(arq, now - LESSER(now, attempt->sent));
	if ((int64_t)(tx_sequence - arq->latest_acked) > 0)
		arq->latest_acked = tx_sequence;
	/* A late Ack also ends the attempts that followed. */
	while (attempt->state == ATTEMPT_REPEATED) {
		attempt->state = ATTEMPT_OVER;
		tx_sequence += attempt->repeat;
		attempt = attempt_at(arq, tx_sequence);
	}
	attempt->state = ATTEMPT_OVER;
}

static bool is_duplicate(struct arq *arq, uint64_t sequence, uint64_t now)
{
	struct arq_arrival *arrival = &arq->arrivals[sequence & (arq->window - 1)];

	if (arrival->sequence == sequence && now < arrival->forget_at)
		return true;
	*arrival = (struct arq_arrival){sequence, now + ARQ_DUPLICATE_MEMORY};
	return false;
}

bool arq_receive(struct arq *arq, const struct arq_link *link, const struct lp_numbers *numbers)
{
	struct span acks = numbers->acks;

	for (uint64_t ack; lp_next_ack(&acks, &ack);)
		take_ack(arq, ack, link->now);
	drop_settled(arq);
	if (!numbers->has_tx_sequence)
		return true;
	arq->doubts_peer = false;
	if (arq->ack_count == 0)
		arq->acks_due = link->now + ARQ_ACK_DELAY;
	/* A duplicate is acknowledged too, since it means that the first Ack was lost. */
	arq->acks[arq->ack_count++] = numbers->tx_sequence;
	if (arq->ack_count == ACKS_WAITING_MAX)
		flush_acks(arq, link);
	return !numbers->has_sequence || !is_duplicate(arq, numbers->sequence, link->now);
}

/* Frames go in order, so only the oldest need be watched. */
static uint64_t oldest_is_lost_at(const struct arq *arq)
{
	if (arq->oldest == arq->next)
		return NEVER;
	return (int64_t)(arq->latest_acked - arq->oldest) >= REORDERING
	               ? 0
	               : attempt_at(arq, arq->oldest)->deadline;
}

static void resend_oldest(struct arq *arq, const struct arq_link *link)
{
	struct arq_attempt *attempt = attempt_at(arq, arq->oldest);
	struct span kept = queued_packet_span(packet_queue_peek(&arq->frames));
	uint8_t frame[LP_FRAME_MAX];

	/* The MTU may have been lowered since the frame was cut. */
	if (arq->doubts_peer || attempt->resends == ARQ_RESENDS_MAX ||
	    kept.length + LP_NUMBERING_OVERHEAD > link->mtu) {
		link->counters->never_acknowledged += !arq->doubts_peer;
		drop_oldest(arq);
		return;
	}
	memcpy(frame, kept.bytes, kept.length);
	attempt->state = ATTEMPT_REPEATED;
	attempt->repeat = (uint32_t)(arq->next - arq->oldest);
	drop_oldest(arq);
	link->counters->frames_resent++;
	launch(arq, link, (struct span){frame, kept.length}, attempt->resends + 1U);
}

void arq_poll(struct arq *arq, const struct arq_link *link)
{
	for (unsigned i = 0; i < RESENDS_AT_ONCE && oldest_is_lost_at(arq) <= link->now; i++) {
		resend_oldest(arq, link);
		drop_settled(arq);
	}
	if (link->now >= arq->acks_due)
		flush_acks(arq, link);
}

uint64_t arq_deadline(const struct arq *arq)
{
	uint64_t loss = oldest_is_lost_at(arq);

	return arq->ack_count > 0 ? LESSER(loss, arq->acks_due) : loss;
}
