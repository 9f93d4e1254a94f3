#include "tests/unit/testing.h"

#include <stdio.h>

#include "common/endpoint.h"

TEST(uris_become_canonical)
{
	static const char *const rows[][2] = {
		{"unix:///run/nfd/nfd.sock", "unix:///run/nfd/nfd.sock"},
		{"UDP://192.0.2.1", "udp4://192.0.2.1:6363"},
		{"tcp://[::1]:80/", "tcp6://[::1]:80"},
		{"udp6://[fe80::1%eth0]", "udp6://[fe80::1%eth0]:6363"},
		{"tcp://origin.example:65535", "tcp://origin.example:65535"},
		{"udp6://origin.example", "udp6://origin.example:6363"},
		{"ether://02:AB:00:00:00:01", "ether://[02:ab:00:00:00:01]"},
		{"ether://[02-00-00-00-00-ff]", "ether://[02:00:00:00:00:ff]"},
		{"pci://04:0A.1", "pci://0000:04:0a.1"},
		{"xdp://eth1", "xdp://eth1"},
		{"memif:///tmp/a", "memif:///tmp/a"},
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		struct endpoint endpoint;
		struct error error;
		char text[ENDPOINT_TEXT_MAX];
		assert_true(endpoint_parse(rows[i][0], &endpoint, &error));
		endpoint_format(&endpoint, text);
		assert_string_equal(text, rows[i][1]);
	}
}

TEST(wrong_uris_are_explained)
{
	char long_path[200];
	snprintf(long_path, sizeof(long_path), "unix:///%0107d", 0);
	const char *const rows[][2] = {
		{"/run/nfd.sock", "not a URI"},
		{"memfi:///a", "did you mean 'memif'?"},
		{"unix://run/nfd.sock", "absolute"},
		{long_path, "107 bytes"},
		{"udp://", "host is missing"},
		{"udp://::1", "brackets"},
		{"udp://[::1", "brackets"},
		{"udp://[::g]", "IPv6"},
		{"udp://192.0.2.256", "IPv4"},
		{"udp://a b", "host name"},
		{"udp://a:0", "port"},
		{"udp://a:65536", "port"},
		{"udp://a:", "port"},
		{"tcp://a/path", "port"},
		{"udp4://[::1]", "IP version"},
		{"ether://02:00", "MAC"},
		{"pci://eth0", "lspci"},
		{"packet://a,b=c", "interface name"},
		{"xdp://a-name-of-16-bytes", "15 bytes"},
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		struct endpoint endpoint;
		struct error error;
		assert_false(endpoint_parse(rows[i][0], &endpoint, &error));
		assert_contains(error.text, rows[i][1]);
	}
}

TEST(addresses_go_there_and_back)
{
	static const char *const rows[][2] = {
		{"unix:///a/b", "unix:///a/b"},
		{"udp://127.0.0.1:7", "udp4://127.0.0.1:7"},
		{"tcp://[0:0::1]", "tcp6://[::1]:6363"},
		{"tcp://[::ffff:127.0.0.1]", "tcp4://127.0.0.1:6363"},
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		struct endpoint endpoint;
		struct error error;
		struct sockaddr_storage address;
		socklen_t length;
		char text[ENDPOINT_TEXT_MAX];
		assert_true(endpoint_parse(rows[i][0], &endpoint, &error));
		assert_true(endpoint_resolve(&endpoint, &address, &length, &error));
		endpoint_from_address(&endpoint, endpoint.kind, (struct sockaddr *)&address);
		endpoint_format(&endpoint, text);
		assert_string_equal(text, rows[i][1]);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(uris_become_canonical),
		cmocka_unit_test(wrong_uris_are_explained),
		cmocka_unit_test(addresses_go_there_and_back),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
