/* Measures what the path delivers to a reader in a round trip, which sizes its window. */
#include "readahead/reader.h"

#include "policy/params.h"

void reader_count_reply(struct reader *reader, uint64_t rtt, uint64_t least_round, uint64_t now)
{
	float latency = (float)rtt;

	if (latency > 0) {
		if (reader->least_rtt == 0 || latency < reader->least_rtt ||
		    follows_a_lull(now - reader->replied_at, rtt))
			reader->least_rtt = latency;
		reader->round_trip = GREATER(reader->round_trip, reader->least_rtt);
		reader->late_replies = latency > 1.25F * reader_base_rtt(reader) + MILLISECOND
		                               ? LESSER(reader->late_replies + 1, LATE_REPLIES_MAX)
		                               : 0;
	}
	reader->replied_at = now;

	float elapsed = (float)(now - reader->round_started_at);

	if (elapsed >= reader->round) {
		float round = GREATER(reader_base_rtt(reader), (float)least_round);
		/*
		 * The window is twice the peak. When the source moves far away, as in
		 * tests/bench/distances.py, all of it goes at once and would overflow the link.
		 */
		float span = round > ANOTHER_SOURCE * reader->round ? round / 2 : round;

		if (reader->round > 0)
			reader->peak_replies =
				span * GREATER(reader->peak_replies / reader->round * 7 / 8,
			                       reader->replies / elapsed);
		reader->replies = 0;
		reader->round = round;
		reader->round_started_at = now;
	}
	reader->replies++;
}
