#include "tests/unit/testing.h"

#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "config/config.h"
#include "forward/strategies.h"

static struct config *load(const char *text, struct error *error)
{
	int file = memfd_create("config", 0);
	char path[32];
	assert_int_equal(write(file, text, strlen(text)), strlen(text));
	snprintf(path, sizeof(path), "/proc/self/fd/%d", file);
	struct config *config = config_load(path, NULL, error);
	close(file);
	return config;
}

static struct config *load_valid(const char *text)
{
	struct error error;
	struct config *config = load(text, &error);
	if (!config)
		fail_msg("%s", error.text);
	return config;
}

TEST(an_empty_file_is_the_defaults)
{
	struct config *config = load_valid("");
	assert_int_equal(config->workers, 1);
	assert_int_equal(config->cache.size, 256 * MIB);
	assert_int_equal(config->cache.params.admission, ADMISSION_AUTO);
	assert_int_equal(config->listen.count, 3);
	assert_string_equal(config->listen.items[1], "udp://127.0.0.1:6363");
	assert_int_equal(config->ports.count, 0);
	config_free(config);
}

TEST(reads_a_server)
{
	struct config *config = load_valid(
		"run_dir: /run/brink\n"
		"listen: [unix:///run/nfd/nfd.sock, udp://127.0.0.1:6363]\n"
		"http: 127.0.0.1:9363\n"
		"ports:\n"
		"  - {name: lan, device: \"xdp://eth1\"}\n"
		"  - {name: wan, device: \"pci://0000:04:00.0\", address: 198.51.100.2/24}\n"
		"faces:\n"
		"  - {name: origin, port: wan, remote: \"udp://198.51.100.1:6363\", capacity: "
		"1Gbps}\n"
		"routes:\n"
		"  - {prefix: /video, via: origin, cost: 10}\n"
		"strategies: [{prefix: /sync, strategy: multicast}]\n");
	assert_int_equal(config->listen.count, 2);
	assert_string_equal(config->http, "127.0.0.1:9363");
	assert_string_equal(config->ports.items[1].addresses.items[0], "198.51.100.2/24");
	assert_int_equal(config->faces.items[0].capacity, 1000000000);
	assert_true(config->faces.items[0].congestion_marking);
	assert_int_equal(config->routes.items[0].cost, 10);
	assert_int_equal(config->strategies.items[0].strategy, STRATEGY_MULTICAST);
	config_free(config);
}

TEST(reads_the_policies)
{
	struct config *config = load_valid(
		"cache: {size: 1GiB, admission: probability, eviction: fifo, probability: 0.25,\n"
		"  max_entries: 10k, admit_while_room: no,\n"
		"  lac: {beta: 2, gamma: 3, scale: 0.5, window: all-time}}\n"
		"prefetch: {window: 0, probation_share: 0.5, probation_time: 2s}\n");
	const struct policy_params *params = &config->cache.params;
	assert_int_equal(config->cache.size, GIB);
	assert_int_equal(params->admission, ADMISSION_PROBABILITY);
	assert_int_equal(params->eviction, EVICTION_FIFO);
	assert_int_equal(params->entry_limit, 10000);
	assert_false(params->admit_while_room);
	assert_true(params->probability == 0.25 && params->probation_share == 0.5);
	assert_true(params->lac_beta == 2 && params->lac_gamma == 3 && params->lac_scale == 0.5);
	assert_int_equal(config->cache.lac_window, 0);
	assert_true(params->lac_as_printed);
	assert_int_equal(params->prefetch_window, 0);
	assert_int_equal(params->probation_time, 2 * SECOND);
	config_free(config);
}

TEST(fills_in_what_follows)
{
	struct config *config = load_valid(
		"cores: [3, 5]\nlimits: {faces: 100}\nlisten: []\nhttp: off\nrun_dir: here");
	assert_int_equal(config->workers, 2);
	assert_int_equal(config->limits.faces, 128);
	assert_int_equal(config->listen.count, 0);
	assert_null(config->http);
	assert_int_equal(config->run_dir[0], '/');
	assert_string_equal(strrchr(config->run_dir, '/'), "/here");
	config_free(config);
}

#define TEN "0123456789"
#define HUNDRED TEN TEN TEN TEN TEN TEN TEN TEN TEN TEN
#define ORIGIN "faces: [{name: origin, remote: 'udp://192.0.2.1'}]\n"
#define PORT(device) "ports: [{name: p, device: '" device "'}]\n"

TEST(names_each_mistake)
{
	/* The text, where the complaint points, and part of what it says. */
	static const char *const cases[][3] = {
		{"cache:\n  admision: lac", ":2: cache.admision: ", "did you mean 'admission'?"},
		{"cache: {eviction: lur}", ":1: cache.eviction: ", "did you mean 'lru'?"},
		{"cache: {size: 1KiB}", ":1: cache.size: ", "too small"},
		{"workers: 4\ncache: {size: 128KiB}",
	         ":2: cache.size: ", "too small for 4 workers"},
		{"cache: {size: 300GiB}", ":1: cache.size: ", "at most 255GiB"},
		{"workers: 0", ":1: workers: ", "the least is 1"},
		{"workers: 2\ncores: [1]", ":2: cores: ", "one core for each worker"},
		{"cores:\n- 1\n- 1", ":3: cores: ", "listed twice"},
		{"run_dir: /" HUNDRED, ":1: run_dir: ", "too long"},
		{"listen: unix:///" HUNDRED TEN, ":1: listen: ", "longer than 107"},
		{"listen: upd://127.0.0.1", ":1: listen: ", "did you mean 'udp://'?"},
		{"listen:\n- udp://127.0.0.1\n- udp4://127.0.0.1:6363",
	         ":3: listen: ", "on line 2"},
		{"listen: [udp://[::1]:6363]", ":1: ", "put quotes around"},
		{"poll:\u00a0busy\nworkers: 1", ":2: ", "no-break space"},
		{"```yaml\nworkers: 1\n```", ":1: ", "Markdown"},
		{"cache:\n\tsize: 1GiB", ":2: ", "not tabs"},
		{"ports: [{name: a, device: 'xdp://e', gateway: 192.0.2.1}]",
	         ":1: ports.gateway: ", "kernel's routes"},
		{"http: 9363", ":1: http: ", "HOST:PORT"},
		{"http: on", ":1: http: ", "HOST:PORT"},
		{ORIGIN "routes: [{prefix: /a, via: orign}]",
	         ":2: routes.via: ", "did you mean 'origin'?"},
		{"routes: [{prefix: /a, via: x}]", ":1: routes.via: ", "declare it there"},
		{ORIGIN "routes: [{prefix: /%zz, via: origin}]",
	         ":2: routes.prefix: ", "not an NDN name"},
		{ORIGIN "routes:\n- {prefix: /a, via: origin}\n- {prefix: /%61/, via: origin}",
	         ":4: routes.prefix: ", "already on line 3"},
		{"strategies:\n- {prefix: /a, strategy: hash}\n- {prefix: /a, strategy: multicast}",
	         ":3: strategies.prefix: ", "already on line 2"},
		{"strategies: [{prefix: /, strategy: bestroute}]",
	         ":1: strategies.strategy: ", "did you mean 'best-route'?"},
		{"faces:\n- {name: a, remote: 'tcp://h'}\n- {name: a, remote: 'tcp://i'}",
	         ":3: faces.name: ", "already on line 2"},
		{"faces:\n- {name: a, remote: 'tcp://h'}\n- {name: b, remote: 'tcp://h:6363'}",
	         ":3: faces.name: ", "the same face as 'a'"},
		{"faces: [{name: a}]", ":1: faces.name: ", "leads nowhere"},
		{"faces: [{name: 12, remote: 'tcp://h'}]", ":1: faces.name: ", "not digits alone"},
		{"faces: [{name: a, remote: 'ether://02:00:00:00:00:01'}]",
	         ":1: faces.remote: ", "needs a 'port'"},
		{PORT("xdp://e") "faces: [{name: a, port: q}]",
	         ":2: faces.port: ", "did you mean 'p'?"},
		{PORT("xdp://e") "faces: [{name: a, port: p, remote: 'tcp://h'}]",
	         ":2: faces.port: ", "remove 'port'"},
		{PORT("memif:///m") "faces: [{name: a, port: p, remote: 'udp://h'}]",
	         ":2: faces.remote: ", "remove 'remote'"},
		{PORT("pci://04:00.0") "faces: [{name: a, port: p, remote: 'udp://h'}]",
	         ":2: faces.remote: ", "add 'address'"},
		{"ports:\n- {name: a, device: 'xdp://e'}\n- {name: b, device: 'packet://e'}",
	         ":3: ports.device: ", "already on line 2"},
		{"ports: [{name: a, device: 'xdp://e', role: client}]",
	         ":1: ports.role: ", "memif"},
		{"ports: [{name: a, device: 'xdp://e', devargs: a=1}]",
	         ":1: ports.devargs: ", "pci://"},
		{"ports: [{name: a, device: 'xdp://e', force: true}]",
	         ":1: ports.force: ", "pci://"},
		{"ports: [{name: a, device: 'pci://04:00.0', devargs: 'a=1, b=2'}]",
	         ":1: ports.devargs: ", "without spaces"},
		{"ports: [{name: a, device: 'pci://04:00.0', devargs: 'af:00.0,a=1'}]",
	         ":1: ports.devargs: ", "KEY=VALUE"},
		{"ports: [{name: a, device: 'pci://04:00.0', devargs: 'a='}]",
	         ":1: ports.devargs: ", "KEY=VALUE"},
		{"ports: [{name: a, device: 'xdp://e', address: 192.0.2.1}]",
	         ":1: ports.address: ", "prefix length"},
		{"ports: [{name: a, device: 'pci://04:00.0', gateway: 192.0.2.1}]",
	         ":1: ports.gateway: ", "needs an 'address'"},
	};
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct error error = {""};
		struct config *config = load(cases[i][0], &error);
		if (config || !strstr(error.text, cases[i][1]) || !strstr(error.text, cases[i][2]))
			fail_msg("for \"%s\", got \"%s\"", cases[i][0], config ? "" : error.text);
	}
}

TEST(looks_up_the_admin_group)
{
	static const struct {
		const char *text;
		bool found;
		int64_t gid;
	} cases[] = {{"", true, -1},
	             {"admin_group: root", true, 0},
	             {"admin_group: 4321", true, 4321},
	             {"admin_group: no-such-group", false, -1}};
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct config *config = load_valid(cases[i].text);
		struct error error;
		int64_t gid = 1;
		assert_int_equal(config_admin_gid(config, &gid, &error), cases[i].found);
		assert_int_equal(gid, cases[i].gid);
		config_free(config);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(an_empty_file_is_the_defaults),
		cmocka_unit_test(reads_a_server),
		cmocka_unit_test(reads_the_policies),
		cmocka_unit_test(fills_in_what_follows),
		cmocka_unit_test(names_each_mistake),
		cmocka_unit_test(looks_up_the_admin_group),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
