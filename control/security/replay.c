#include "security/replay.h"

#include <inttypes.h>

enum verdict replay_check_time(const struct signature *signature, uint64_t now_ms,
                               struct error *error)
{
	uint64_t time = signature->time_ms;
	uint64_t distance = GREATER(time, now_ms) - LESSER(time, now_ms);

	if (time == 0)
		return REJECT(replayed, error, "the signature has no time; add a SignatureTime");
	if (distance > REPLAY_WINDOW_MS)
		return REJECT(replayed, error,
		              "the command's time is %" PRIu64 " s from this router's, and may be "
		              "%d s at most; check the clocks",
		              distance / 1000, REPLAY_WINDOW_MS / 1000);
	return VERDICT_accepted;
}

static uint64_t hash_of(struct span bytes)
{
	uint8_t digest[DIGEST_SIZE];
	uint64_t hash = 0;

	if (bytes.length > 0) {
		sha256(bytes, digest);
		memcpy(&hash, digest, sizeof(hash));
	}
	return hash;
}

/* The key's row, or one whose commands are all too old to be replayed. REPLAY_KEYS for neither. */
static size_t row_of(struct replay_table *table, uint64_t key, uint64_t now_ms)
{
	size_t spare = REPLAY_KEYS;

	for (size_t row = 0; row < REPLAY_KEYS; row++) {
		if (table->keys[row].hash == key)
			return row;
		if (spare == REPLAY_KEYS && table->keys[row].latest_ms + REPLAY_WINDOW_MS < now_ms)
			spare = row;
	}
	if (spare < REPLAY_KEYS)
		table->keys[spare].hash = key;
	return spare;
}

enum verdict replay_admit(struct replay_table *table, struct span key_name,
                          const struct signature *signature, uint64_t now_ms, struct error *error)
{
	enum verdict verdict = replay_check_time(signature, now_ms, error);

	if (verdict != VERDICT_accepted)
		return verdict;
	size_t row = row_of(table, hash_of(key_name), now_ms);

	if (row == REPLAY_KEYS)
		return REJECT(busy, error, "%d other keys have just sent commands; try again later",
		              REPLAY_KEYS);
	/* The signature's value is left out, since anyone can turn an ECDSA one into another. */
	const struct seen_command command = {signature->time_ms,
	                                     hash_of(signature->covered[0]) ^
	                                             hash_of(signature->covered[1])};
	struct seen_command *seen = table->commands[row], *oldest = seen;

	for (size_t i = 0; i < REPLAY_COMMANDS_PER_KEY; i++) {
		if (seen[i].hash == command.hash)
			return REJECT(replayed, error, "the command is a replay; sign a new one");
		if (seen[i].time_ms < oldest->time_ms)
			oldest = &seen[i];
	}
	if (command.time_ms <= oldest->time_ms)
		return REJECT(replayed, error,
		              "the command is no newer than its key's last %d; sign a new one",
		              REPLAY_COMMANDS_PER_KEY);
	*oldest = command;
	table->keys[row].latest_ms = GREATER(table->keys[row].latest_ms, command.time_ms);
	return VERDICT_accepted;
}
