#include "tests/unit/testing.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "api/page.h"
#include "api/protocol.h"

static struct error error;

TEST(a_message_carries_a_descriptor)
{
	json_t *sent = json_pack("{ss}", "op", "hello");
	int ends[2];
	int pipe_ends[2];
	int received;
	char byte;

	assert_int_equal(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, ends), 0);
	assert_int_equal(pipe(pipe_ends), 0);
	assert_null(message_receive(ends[1], &received, &error));
	assert_int_equal(errno, EAGAIN);
	assert_true(message_send(ends[0], sent, pipe_ends[1], &error));

	json_t *got = message_receive(ends[1], &received, &error);

	assert_true(json_equal(sent, got));
	assert_int_equal(write(received, "x", 1), 1);
	assert_int_equal(read(pipe_ends[0], &byte, 1), 1);
	close(ends[0]);
	assert_null(message_receive(ends[1], &received, &error));
	assert_int_equal(errno, ECONNRESET);
	json_decref(sent);
	json_decref(got);
}

TEST(only_an_object_of_bounded_size_is_a_message)
{
	json_t *huge = json_pack("{so}", "text", json_sprintf("%*s", MESSAGE_MAX, ""));
	int ends[2];

	assert_int_equal(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends), 0);
	assert_false(message_send(ends[0], huge, -1, &error));
	assert_int_equal(errno, EMSGSIZE);
	assert_int_equal(write(ends[0], "[1]", 3), 3);
	assert_null(message_receive(ends[1], NULL, &error));
	assert_int_equal(errno, EBADMSG);
	json_decref(huge);
}

TEST(counters_add_up_over_the_workers_that_know_the_face)
{
	int descriptor;
	struct page *written = page_create(3, 16, &descriptor, &error);
	struct page *read = page_open(descriptor, &error);
	struct forwarder_counters forwarders;
	struct face_counters face;
	struct io_counters io;

	for (unsigned worker = 0; worker < 3; worker++) {
		page_forwarder_counters(written, worker)->hits = worker + 1;
		page_forwarder_counters(written, worker)->fib_entries = 7;
		page_face_counters(written, worker)[300 % 16] = (struct face_counters){
			.face = worker ? 300 : 284, .in_data = 10, .rtt_least = 5 + worker};
	}
	page_io_counters(written, 0)->sleeps = 1;
	page_io_counters(written, 3)->sleeps = 2;
	page_sum_forwarders(read, &forwarders);
	page_sum_face(read, 300, &face);
	page_sum_io(read, &io);
	assert_int_equal(forwarders.hits, 6);
	assert_int_equal(forwarders.fib_entries, 7);
	assert_int_equal(face.in_data, 20);
	assert_int_equal(face.rtt_least, 6);
	assert_int_equal(io.sleeps, 3);
	page_close(read);
	page_close(written);
}

TEST(another_kind_of_page_is_refused)
{
	int descriptor = memfd_create("other", 0);

	assert_null(page_open(descriptor, &error));
	assert_int_equal(ftruncate(descriptor, MIB), 0);
	assert_null(page_open(descriptor, &error));
	assert_contains(error.text, "another build");
}

enum { WRITES = 20000 };

static void *write_params(void *page)
{
	struct policy_params params = {0};

	for (uint32_t round = 1; round <= WRITES; round++) {
		params.prefetch_window = round;
		params.face_count = round % POLICY_FACES_MAX;
		for (uint32_t i = 0; i < params.face_count; i++)
			params.faces[i].face = round;
		page_write_params(page, &params);
	}
	return NULL;
}

TEST(parameters_are_never_read_half_written)
{
	int descriptor;
	struct page *page = page_create(1, 16, &descriptor, &error);
	struct policy_params params;
	uint64_t seen = 0;
	pthread_t writer;

	assert_false(page_read_params(page, &seen, &params));
	pthread_create(&writer, NULL, write_params, page);
	for (uint32_t round = 0; round < WRITES;) {
		if (!page_read_params(page, &seen, &params))
			continue;
		assert_true(params.prefetch_window > round);
		round = params.prefetch_window;
		assert_int_equal(params.face_count, round % POLICY_FACES_MAX);
		for (uint32_t i = 0; i < params.face_count; i++)
			assert_int_equal(params.faces[i].face, round);
	}
	pthread_join(writer, NULL);
	assert_false(page_read_params(page, &seen, &params));
	page_close(page);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_message_carries_a_descriptor),
		cmocka_unit_test(only_an_object_of_bounded_size_is_a_message),
		cmocka_unit_test(counters_add_up_over_the_workers_that_know_the_face),
		cmocka_unit_test(another_kind_of_page_is_refused),
		cmocka_unit_test(parameters_are_never_read_half_written),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
