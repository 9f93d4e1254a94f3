/* Sends Interests and takes checked replies, over a connection that is made again if it ends. */
#pragma once

#include "cli/application/connection.h"

struct requester {
	struct connection connection;
	uint64_t patience; /* how long to go on without progress */
	/*
	 * Stands still while the program is suspended or its output blocks, so nothing times out.
	 */
	uint64_t now;
	uint64_t clock_read_at, nonces, reconnections;
	bool has_unverified_data;
};

enum reply_kind { REPLY_NONE, REPLY_DATA, REPLY_NACK, REPLY_RECONNECTED, REPLY_FAILURE };

/* Points into the connection, until the next one is received. */
struct requester_reply {
	struct data data;
	struct interest interest; /* of a Nack */
	enum nack_reason nack_reason;
	bool is_marked;
};

bool requester_open(struct requester *requester, const struct endpoint *forwarder,
                    uint64_t patience, struct error *error);
void requester_close(struct requester *requester);

/* Returns the Nonce that it gave the Interest. */
uint32_t requester_ask(struct requester *requester, struct interest_spec spec);
/*
 * Waits no longer than `until`, by the requester's clock. After REPLY_RECONNECTED, no earlier
 * Interest will be answered. A wrong digest and a signal to stop are failures.
 */
enum reply_kind requester_receive(struct requester *requester, uint64_t until,
                                  struct requester_reply *reply, struct error *error);

/* Whether a Nack says that nobody has the Data, rather than that now is a bad time. */
static inline bool reply_is_refusal(const struct requester_reply *reply)
{
	return reply->nack_reason != NACK_CONGESTION && reply->nack_reason != NACK_DUPLICATE;
}
