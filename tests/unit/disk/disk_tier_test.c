/* The disk tier under a forwarder, on a disk that the test makes slow, silent or faulty. */
#include "tests/unit/core/rig.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/clock.h"
#include "disk/tier.h"

#define DEADLINE (30 * SECOND)

enum { SIZE = 8000 };

static struct {
	_Atomic uint64_t read_time;
	_Atomic bool holds_reads, holds_writes;
	_Atomic int read_error, write_error, superblock_error;
} fake;

static void pause_for(uint64_t duration)
{
	struct timespec pause = timespec_of(duration);

	nanosleep(&pause, NULL);
}

ssize_t __real_pread64(int descriptor, void *bytes, size_t length, off_t position);
ssize_t __real_pwrite64(int descriptor, const void *bytes, size_t length, off_t position);
ssize_t __wrap_pread64(int descriptor, void *bytes, size_t length, off_t position);
ssize_t __wrap_pwrite64(int descriptor, const void *bytes, size_t length, off_t position);
int __wrap_io_uring_queue_init(unsigned entries, void *ring, unsigned flags);

/* The superblock has its own fault, so that the tier's regular look at it does not come first. */
ssize_t __wrap_pread64(int descriptor, void *bytes, size_t length, off_t position)
{
	pause_for(fake.read_time);
	while (position > 0 && fake.holds_reads)
		pause_for(MILLISECOND);
	errno = position > 0 ? fake.read_error : fake.superblock_error;
	return errno ? -1 : __real_pread64(descriptor, bytes, length, position);
}

ssize_t __wrap_pwrite64(int descriptor, const void *bytes, size_t length, off_t position)
{
	while (fake.holds_writes)
		pause_for(MILLISECOND);
	errno = fake.write_error;
	return errno ? -1 : __real_pwrite64(descriptor, bytes, length, position);
}

int __wrap_io_uring_queue_init(unsigned entries, void *ring, unsigned flags)
{
	(void)entries, (void)ring, (void)flags;
	return -ENOSYS;
}

static struct disk_counters counters;
static struct doorbell bell;
static struct disk_tier *tier;
static struct disk_port *port;
static struct rig *rig;
static char path[64];

static struct disk_hooks attach_tier(struct node *node, unsigned worker)
{
	struct disk_tier_config config = {1, {{path, 256 * MIB}}};
	struct error error;

	counters = (struct disk_counters){0};
	tier = disk_tier_create(&config, node, &counters, &error);
	port = disk_port_open(tier, worker, &bell);
	assert_true(disk_tier_start(tier, &error));
	return disk_port_hooks(port);
}

static struct disk_report report(void)
{
	struct disk_report reports[DISKS_MAX];

	disk_tier_report(tier, reports);
	return reports[0];
}

static void turn(void)
{
	rig->now = GREATER(rig->now, clock_now());
	disk_port_flush(port);
	if (disk_port_has_replies(port))
		disk_port_deliver(port, rig->forwarders[0], rig->now);
	else
		pause_for(20 * MICROSECOND);
}

#define AWAIT(condition)                                                       \
	for (uint64_t deadline = clock_now() + DEADLINE; !(condition); turn()) \
	assert_true(clock_now() < deadline)

static enum visit count_entry(void *count, const struct cached_data *cached)
{
	(void)cached;
	++*(unsigned *)count;
	return VISIT_KEEP;
}

static unsigned count_listed(const char *prefix)
{
	struct error error;
	unsigned count = 0;

	assert_true(disk_tier_list(tier, name_of("%s", prefix), count_entry, &count, &error));
	return count;
}

static void ask(const char *prefix, unsigned object)
{
	rig->now = GREATER(rig->now, clock_now());
	ASK(rig, CONSUMER, name_of("%s/%u", prefix, object), .lifetime_ms = 60000);
}

/* From an upstream that takes `delay`, on a clock that runs ahead meanwhile. True for a hit. */
static bool fetch(const char *prefix, unsigned object, uint64_t delay)
{
	static const uint8_t content[SIZE];

	ask(prefix, object);
	AWAIT(rig->queued > 0);

	bool is_hit = rig->queue[0]->face == CONSUMER;

	if (!is_hit) {
		rig_expect(rig, PRODUCER, PACKET_INTEREST, name_of("%s/%u", prefix, object));
		rig->now += delay;
		ANSWER(rig, PRODUCER, name_of("%s/%u", prefix, object), {content, SIZE},
		       .skip_signature = true);
		disk_port_flush(port);
	}
	rig_expect(rig, CONSUMER, PACKET_DATA, name_of("%s/%u", prefix, object));
	return is_hit;
}

static void start(enum disk_state expected)
{
	rig = rig_new_with_disk(attach_tier);
	rig->params.admission = ADMISSION_NEVER;
	rig_apply(rig);
	AWAIT(report().state == expected);
}

static void stop(void)
{
	disk_tier_stop(tier);
	rig_free(rig);
}

static int set_up(void **state)
{
	(void)state;
	memset(&fake, 0, sizeof(fake));
	snprintf(path, sizeof(path), "/tmp/brink-disk-test-XXXXXX");
	close(mkstemp(path));
	start(DISK_serving);
	return 0;
}

static int tear_down(void **state)
{
	(void)state;
	fake.holds_reads = fake.holds_writes = false;
	AWAIT(rig->face_counters[0][CONSUMER % RIG_FACES].awaiting_disk == 0);
	stop();
	unlink(path);
	return 0;
}

static void fill(const char *prefix, unsigned count, uint64_t delay)
{
	for (unsigned object = 0; object < count; object++)
		assert_false(fetch(prefix, object, delay));
	count_listed("/nothing");
}

/* So that /p/old is read from the disk, and not from the image of the open region. */
static void fill_past_a_region(uint64_t delay)
{
	fill("/p/old", 60, delay);
	fill("/p/filler", 1100, MICROSECOND);
}

TEST(a_disk_slower_than_the_upstream_is_passed_by_while_there_is_an_upstream)
{
	unsigned hits = 0;

	fill_past_a_region(MICROSECOND);
	fake.read_time = 100 * MILLISECOND;
	while (fetch("/p/old", hits * 2, 0))
		assert_true(++hits <= 12);
	assert_true(hits >= 2 && report().is_slow);
	assert_int_equal(TOTAL(rig, disk_passed_by), 1);
	assert_int_equal(count_listed("/p/old"), 60);
	assert_int_equal(counters.stored, 1160);

	rig_unroute(rig, "/p");
	assert_true(fetch("/p/old", 59, 0));
}

TEST(a_slow_disk_is_used_if_the_upstream_is_slower)
{
	fill_past_a_region(400 * MILLISECOND);
	fake.read_time = 100 * MILLISECOND;
	for (unsigned object = 0; object < 15; object++)
		assert_true(fetch("/p/old", object * 2, 0));
	assert_false(report().is_slow);
}

TEST(a_stalled_read_goes_upstream_or_else_waits)
{
	fill_past_a_region(MICROSECOND);
	fake.holds_reads = true;
	assert_false(fetch("/p/old", 0, 0));
	assert_int_equal(TOTAL(rig, disk_passed_by), 1);

	rig_unroute(rig, "/p");
	ask("/p/old", 30);
	for (uint64_t end = clock_now() + 700 * MILLISECOND; clock_now() < end;)
		turn();
	EXPECT_SILENCE(rig);
	fake.holds_reads = false;
	AWAIT(rig->queued > 0);
	rig_expect(rig, CONSUMER, PACKET_DATA, name_of("/p/old/30"));
}

TEST(one_bad_read_costs_its_data_and_several_cost_the_disk)
{
	fill_past_a_region(MICROSECOND);
	fake.read_error = EIO;
	assert_false(fetch("/p/old", 0, 0));
	fake.read_error = 0;
	assert_true(fetch("/p/old", 10, 0));
	fake.read_error = EIO;
	for (unsigned object = 20; object < 50; object += 10) {
		assert_int_equal(report().state, DISK_serving);
		assert_false(fetch("/p/old", object, 0));
	}

	struct disk_report failed = report();

	assert_int_equal(failed.state, DISK_failed);
	assert_contains(failed.fault.text, "cannot be read: Input/output error");
	assert_int_equal(counters.failures, 1);
	assert_false(fetch("/p/old", 10, 0));
}

static enum visit erase_entry(void *context, const struct cached_data *cached)
{
	(void)context, (void)cached;
	return VISIT_ERASE;
}

static bool erase(const char *prefix, struct error *error)
{
	disk_tier_begin_erase(tier);
	return disk_tier_erase(tier, name_of("%s", prefix), erase_entry, NULL, error);
}

TEST(a_disk_that_fills_up_fails_and_an_erase_says_whether_it_lasts)
{
	struct error error;

	fill("/p/old", 10, MICROSECOND);
	fake.write_error = ENOSPC;
	fill("/p/new", 10, MICROSECOND);

	struct disk_report failed = report();

	assert_contains(failed.fault.text, "is out of room");
	assert_false(erase("/p", &error));
	assert_contains(error.text, "may still hold that Data");
	fake.write_error = 0;
	assert_true(erase("/p", &error));
	assert_int_equal(counters.failures, 1);
}

TEST(an_erase_empties_a_disk_that_could_not_be_read_at_the_start)
{
	struct error error;

	fill("/p/old", 10, MICROSECOND);
	stop();
	fake.superblock_error = EIO;
	start(DISK_failed);
	assert_false(erase("/p", &error));
	fake.superblock_error = 0;
	assert_true(erase("/p", &error));
	stop();
	start(DISK_serving);
	assert_int_equal(count_listed("/p"), 0);
}

TEST(while_writes_lag_data_fetched_before_still_gets_a_place)
{
	unsigned object = 0;

	fake.holds_writes = true;
	/* Until the images and most of the ring are full, and stay so. */
	for (unsigned lost_in_a_row = 0; lost_in_a_row < 20; object++) {
		uint64_t lost = TOTAL(rig, disk_offers_lost);

		assert_false(fetch("/p/scan", object, 0));
		lost_in_a_row = TOTAL(rig, disk_offers_lost) > lost ? lost_in_a_row + 1 : 0;
		assert_true(object < 100000);
		/* This makes the disk thread take a turn. */
		if (lost_in_a_row > 0)
			report();
	}
	assert_false(fetch("/p/popular", 0, 0));
	assert_false(fetch("/p/popular", 0, 0));
	assert_true(fetch("/p/scan", 0, 0));
	fake.holds_writes = false;
	assert_int_equal(count_listed("/p/popular"), 1);
	assert_int_equal(count_listed("/p/scan") + TOTAL(rig, disk_offers_lost), object + 1);
}

TEST(data_that_waits_for_the_writer_counts_as_held)
{
	unsigned object = 0;

	fake.holds_writes = true;
	for (; TOTAL(rig, disk_offers_lost) == 0; object++) {
		assert_false(fetch("/p/scan", object, 0));
		assert_true(object < 100000);
	}
	/* The last was lost. Among 300, some share a place in the table of offers. */
	for (unsigned age = 2; age < 302; age++)
		assert_int_equal(disk_port_holds_name(port, name_of("/p/scan/%u", object - age)),
		                 DISK_HOLDS);
}

TEST(a_reply_from_before_an_erase_does_not_reach_memory)
{
	struct error error;

	fill("/p/old", 2, MICROSECOND);
	rig->params.admission = ADMISSION_ALWAYS;
	rig_apply(rig);
	assert_true(fetch("/p/old", 0, 0));
	ask("/p/old", 0);
	disk_port_flush(port);
	while (!disk_port_has_replies(port))
		pause_for(MILLISECOND);
	assert_true(erase("/p/old/0", &error));
	turn();
	rig_expect(rig, CONSUMER, PACKET_DATA, name_of("/p/old/0"));
	assert_int_equal(TOTAL(rig, cache.entries), 0);
	assert_true(fetch("/p/old", 1, 0) && fetch("/p/old", 1, 0));
	assert_int_equal(TOTAL(rig, cache.entries), 1);
}

TEST(data_of_another_name_with_the_same_hash_is_never_sent)
{
	static const uint8_t content[1];
	struct span interest = interest_from(rig, (struct interest_spec){name_of("/p/a")});
	struct disk_reply reply = {
		{.face = CONSUMER, .interest = interest},
		DISK_FOUND,
		data_from((struct data_spec){name_of("/p/a/longer"), {content, 1}}),
	};

	rig->counters[0].frames_received++;
	rig->face_counters[0][CONSUMER % RIG_FACES].awaiting_disk++;
	forwarder_take_from_disk(rig->forwarders[0], &reply, 1, rig->now);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, name_of("/p/a"));
	EXPECT_SILENCE(rig);
}

#define DISK_TEST(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		DISK_TEST(a_disk_slower_than_the_upstream_is_passed_by_while_there_is_an_upstream),
		DISK_TEST(a_slow_disk_is_used_if_the_upstream_is_slower),
		DISK_TEST(a_stalled_read_goes_upstream_or_else_waits),
		DISK_TEST(one_bad_read_costs_its_data_and_several_cost_the_disk),
		DISK_TEST(a_disk_that_fills_up_fails_and_an_erase_says_whether_it_lasts),
		DISK_TEST(an_erase_empties_a_disk_that_could_not_be_read_at_the_start),
		DISK_TEST(while_writes_lag_data_fetched_before_still_gets_a_place),
		DISK_TEST(data_that_waits_for_the_writer_counts_as_held),
		DISK_TEST(a_reply_from_before_an_erase_does_not_reach_memory),
		DISK_TEST(data_of_another_name_with_the_same_hash_is_never_sent),
	};

	doorbell_init(&bell);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
