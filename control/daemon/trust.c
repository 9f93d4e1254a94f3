#include "daemon/trust.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/clock.h"
#include "io/privileges.h"
#include "security/replay.h"
#include "support/memory.h"

#define REPLAY_FILE "commands.seen"

#define X(name, meaning) #name,
const char *const verdict_names[VERDICT_COUNT] = {VERDICTS(X)};
#undef X

static void note_complaint(void *context, bool is_fatal, const char *text)
{
	struct error *first_fatal = context;

	if (is_fatal && !*first_fatal->text)
		fail(first_fatal, "trust: %s", text);
	else
		log_warning("trust: %s", text);
}

void trust_start(struct daemon *daemon)
{
	struct trust *trust = daemon->trust = allocate_zeroed(sizeof(*trust));

	trust->store = trust_store_load(&daemon->config->trust, unix_seconds(), note_complaint,
	                                &trust->problem);
}

void trust_stop(struct daemon *daemon)
{
	struct trust *trust = daemon->trust;

	if (!trust)
		return;
	if (trust->replays)
		munmap(trust->replays, sizeof(*trust->replays));
	trust_store_free(trust->store);
	free(trust);
	daemon->trust = NULL;
}

struct trust_store *trust_load(const struct config *config, struct error *error)
{
	*error->text = '\0';
	struct trust_store *store =
		trust_store_load(&config->trust, unix_seconds(), note_complaint, error);

	if (!*error->text)
		return store;
	trust_store_free(store);
	return NULL;
}

void trust_replace(struct daemon *daemon, struct trust_store *store)
{
	trust_store_free(daemon->trust->store);
	daemon->trust->store = store;
	*daemon->trust->problem.text = '\0';
}

uint64_t trust_privileges(const struct config *config)
{
	const struct trust_config *trust = &config->trust;
	uint64_t needed = 0;

	for (size_t i = 0; i < trust->anchors.count; i++)
		needed |= privileges_for_file(trust->anchors.items[i], R_OK);
	for (size_t i = 0; i < trust->operators.count; i++)
		needed |= privileges_for_file(trust->operators.items[i].certificate, R_OK);
	return needed;
}

/* The table is a file, so that a restart does not let the last minutes' commands be replayed. */
static struct replay_table *map_replays(const char *path)
{
	const size_t size = sizeof(struct replay_table);
	int file = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, S_IRUSR | S_IWUSR);
	void *table = MAP_FAILED;

	/* With its blocks reserved, a full disk cannot turn a write into SIGBUS. */
	if (file >= 0 && (errno = posix_fallocate(file, 0, size)) == 0)
		table = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
	if (table == MAP_FAILED) {
		log_warning("cannot use %s: %s; a restart will forget which commands were seen",
		            path, strerror(errno));
		table = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1,
		             0);
	}
	if (file >= 0)
		close(file);
	return must_have(table == MAP_FAILED ? NULL : table);
}

enum verdict trust_admit_once(struct daemon *daemon, struct span key_name,
                              const struct signature *signature, struct error *error)
{
	struct trust *trust = daemon->trust;

	if (!trust->replays)
		trust->replays = map_replays(run_dir_path(daemon, REPLAY_FILE).text);
	return replay_admit(trust->replays, key_name, signature, clock_unix() / MILLISECOND, error);
}

enum status trust_conclude(struct daemon *daemon, enum verdict verdict)
{
	daemon->trust->verdicts[verdict]++;
	if (verdict == VERDICT_accepted)
		return STATUS_OK;
	return verdict == VERDICT_busy ? STATUS_NOT_SERVING : STATUS_FORBIDDEN;
}
