#include "daemon/resolver.h"
#include "tests/unit/testing.h"

struct tally {
	unsigned found, refused;
};

static void count(void *context, const char *uri, const struct error *error)
{
	struct tally *tally = context;

	if (uri)
		assert_string_equal(uri, "udp4://127.0.0.1:9");
	else
		assert_non_null(strstr(error->text, "try again"));
	++*(uri ? &tally->found : &tally->refused);
}

TEST(host_names_wait_in_a_bounded_queue_and_addresses_never_do)
{
	struct error error;
	struct event_base *base = event_base_new();
	struct resolver *resolver = resolver_create(base, &error);
	struct tally tally = {0};

	for (unsigned i = 0; i < LOOKUPS_MAX + 1; i++)
		lookup_start(resolver, "udp4://localhost:9", count, &tally);
	lookup_start(resolver, "udp4://127.0.0.1:9", count, &tally);
	while (tally.found + tally.refused < LOOKUPS_MAX + 2)
		event_base_loop(base, EVLOOP_ONCE);
	assert_int_equal(tally.refused, 1);

	resolver_destroy(resolver);
	event_base_free(base);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(host_names_wait_in_a_bounded_queue_and_addresses_never_do),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
