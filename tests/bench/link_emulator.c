/* A long, lossy bottleneck between two network namespaces, for kernels without netem.
 *
 * It makes a TUN device in each namespace, which the caller then addresses and brings up, and
 * carries IP packets between them. Each direction is
 *
 *     random loss -> drop-tail queue -> rate -> delay
 *
 * The queue is bounded in time, so it holds fewer bytes when the rate falls. Whole IP packets count
 * against the rate.
 *
 * A line on standard input sets a new rate, in Mbit/s. Standard output has "ready", and then, every
 * 10 ms, a line for each destination port that had traffic from the far side to the near one:
 *
 *     SECONDS PROTOCOL PORT OFFERED LOST OVERFLOWED DELIVERED
 *
 * SECONDS is CLOCK_MONOTONIC, and the last four are bytes since that port's previous line.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <getopt.h>
#include <math.h>
#include <net/if.h>
#include <netinet/in.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#include <linux/if_tun.h>

#define USAGE                                                                            \
	"usage: link-emulator --rate MBIT_PER_S --rtt MS --seconds N [--loss PERCENT]\n" \
	"       [--queue MS] [--seed N] DEVICE NEAR_NAMESPACE_FILE FAR_NAMESPACE_FILE"
#define REPORT_SECONDS 0.01
#define QUEUE_SECONDS_MIN 0.02

enum {
	PACKET_MAX = 65535,
	FLOWS_MAX = 64,
	/* Reading stops after so many, so that a flood cannot hold up deliveries. */
	READ_BURST = 32,
};

enum { TO_FAR, TO_NEAR, DIRECTIONS };

struct flow {
	unsigned protocol, port;
	size_t offered, lost, overflowed, delivered;
};

struct packet {
	struct packet *next;
	struct flow *flow;
	double sent_at; /* when its last bit leaves the queue */
	size_t length;
	uint8_t bytes[];
};

struct direction {
	int input, output;
	uint64_t random_state;
	double busy_until;
	struct packet *first, *last; /* those queued and those on their way, in order */
	/* The first takes whatever is not TCP or UDP over IPv4, or finds the table full. */
	struct flow flows[FLOWS_MAX];
	unsigned flow_count;
};

/* Times are in seconds. */
struct link {
	double bytes_per_second, delay, loss, queue, lifetime;
	uint64_t seed;
	struct direction directions[DIRECTIONS];
};

static volatile sig_atomic_t stopping;

static void stop(int signal_number)
{
	(void)signal_number;
	stopping = 1;
}

static double clock_seconds(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec + now.tv_nsec / 1e9;
}

/* SplitMix64, in [0, 1). Unlike drand48, it gives unrelated first draws for seeds 1, 2, 3. */
static double draw(uint64_t *state)
{
	uint64_t bits = *state += 0x9e3779b97f4a7c15;

	bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
	bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
	return ((bits ^ bits >> 31) >> 11) * 0x1p-53;
}

static struct flow *find_flow(struct direction *direction, const uint8_t *ip, size_t length)
{
	struct flow *other = &direction->flows[0];

	if (length < 20 || ip[0] >> 4 != 4)
		return other;

	size_t header = (ip[0] & 0xf) * 4;
	unsigned protocol = ip[9];
	bool later_fragment = (ip[6] & 0x1f) || ip[7];

	if ((protocol != IPPROTO_TCP && protocol != IPPROTO_UDP) || later_fragment ||
	    length < header + 4)
		return other;

	unsigned port = ip[header + 2] << 8 | ip[header + 3];

	for (unsigned i = 1; i < direction->flow_count; i++)
		if (direction->flows[i].protocol == protocol && direction->flows[i].port == port)
			return &direction->flows[i];
	if (direction->flow_count == FLOWS_MAX)
		return other;
	direction->flows[direction->flow_count] = (struct flow){.protocol = protocol, .port = port};
	return &direction->flows[direction->flow_count++];
}

static void offer(const struct link *link, struct direction *direction, const uint8_t *bytes,
                  size_t length, double now)
{
	struct flow *flow = find_flow(direction, bytes, length);

	flow->offered += length;
	if (draw(&direction->random_state) < link->loss) {
		flow->lost += length;
		return;
	}
	if (direction->busy_until - now > link->queue) {
		flow->overflowed += length;
		return;
	}

	struct packet *packet = malloc(sizeof(*packet) + length);

	if (!packet)
		err(1, "malloc");
	direction->busy_until = fmax(direction->busy_until, now) + length / link->bytes_per_second;
	*packet = (struct packet){.flow = flow, .sent_at = direction->busy_until, .length = length};
	memcpy(packet->bytes, bytes, length);
	if (direction->first)
		direction->last->next = packet;
	else
		direction->first = packet;
	direction->last = packet;
}

static void receive(const struct link *link, struct direction *direction)
{
	static uint8_t bytes[PACKET_MAX];

	for (int i = 0; i < READ_BURST; i++) {
		ssize_t length = read(direction->input, bytes, sizeof(bytes));

		if (length < 0 && errno == EAGAIN)
			return;
		if (length < 0)
			err(1, "reading a packet");
		offer(link, direction, bytes, length, clock_seconds());
	}
}

/* Returns when the next packet is due. */
static double deliver(const struct link *link, struct direction *direction, double now)
{
	struct packet *packet;

	while ((packet = direction->first) && packet->sent_at + link->delay <= now) {
		if (write(direction->output, packet->bytes, packet->length) >= 0)
			packet->flow->delivered += packet->length;
		else if (errno != EIO) /* the device is down */
			err(1, "writing a packet");
		direction->first = packet->next;
		free(packet);
	}
	return packet ? packet->sent_at + link->delay : INFINITY;
}

/* What is still queued leaves at the new rate. */
static void set_rate(struct link *link, double bytes_per_second, double now)
{
	double stretch = link->bytes_per_second / bytes_per_second;

	link->bytes_per_second = bytes_per_second;
	for (int i = 0; i < DIRECTIONS; i++) {
		struct direction *direction = &link->directions[i];

		for (struct packet *packet = direction->first; packet; packet = packet->next) {
			if (packet->sent_at > now) {
				packet->sent_at = now + (packet->sent_at - now) * stretch;
				direction->busy_until = packet->sent_at;
			}
		}
	}
}

static double parse_number(const char *text)
{
	char *end;
	double value = strtod(text, &end);

	if (end == text || *end || !isfinite(value) || value < 0)
		errx(2, "expected a number that is not negative: %s", text);
	return value;
}

static double parse_rate(const char *megabits)
{
	double bytes_per_second = parse_number(megabits) * 1e6 / 8;

	if (bytes_per_second == 0)
		errx(2, "the rate must be above 0");
	return bytes_per_second;
}

/* Takes one byte, so that it never blocks on half a line. Returns false at the end of the input. */
static bool read_command(struct link *link)
{
	static char line[64];
	static size_t length;

	if (read(STDIN_FILENO, &line[length], 1) != 1)
		return false;
	if (line[length] == '\n') {
		line[length] = '\0';
		length = 0;
		set_rate(link, parse_rate(line), clock_seconds());
	} else if (++length == sizeof(line)) {
		errx(2, "a line of the input is too long");
	}
	return true;
}

static void report(struct direction *direction, double now)
{
	for (unsigned i = 0; i < direction->flow_count; i++) {
		struct flow *flow = &direction->flows[i];
		const char *protocol = flow->protocol == IPPROTO_TCP ? "tcp" : "udp";

		if (!flow->offered && !flow->delivered)
			continue;
		printf("%.4f %s %u %zu %zu %zu %zu\n", now, i ? protocol : "other", flow->port,
		       flow->offered, flow->lost, flow->overflowed, flow->delivered);
		*flow = (struct flow){.protocol = flow->protocol, .port = flow->port};
	}
	fflush(stdout);
}

static void run(struct link *link)
{
	struct pollfd inputs[] = {
		[TO_FAR] = {.fd = link->directions[TO_FAR].input, .events = POLLIN},
		[TO_NEAR] = {.fd = link->directions[TO_NEAR].input, .events = POLLIN},
		[DIRECTIONS] = {.fd = STDIN_FILENO, .events = POLLIN},
	};
	struct pollfd *commands = &inputs[DIRECTIONS];
	double now = clock_seconds(), end = now + link->lifetime, report_at = now;

	while (!stopping && (now = clock_seconds()) < end) {
		double wake_at = INFINITY;

		for (int i = 0; i < DIRECTIONS; i++)
			wake_at = fmin(wake_at, deliver(link, &link->directions[i], now));
		if (now >= report_at) {
			report(&link->directions[TO_NEAR], now);
			report_at = now + REPORT_SECONDS;
		}

		double pause = fmax(fmin(wake_at, report_at) - clock_seconds(), 0);

		if (ppoll(inputs, DIRECTIONS + 1, &(struct timespec){0, pause * 1e9}, NULL) <= 0)
			continue;
		for (int i = 0; i < DIRECTIONS; i++)
			if (inputs[i].revents)
				receive(link, &link->directions[i]);
		if (commands->revents && !read_command(link))
			commands->fd = -1;
	}
	report(&link->directions[TO_NEAR], now);
}

/* Leaves the process in that namespace. The device lasts as long as the descriptor. */
static int make_device(const char *name, const char *namespace_path)
{
	struct ifreq request = {.ifr_flags = IFF_TUN | IFF_NO_PI};
	int namespace = open(namespace_path, O_RDONLY);

	if (namespace < 0 || setns(namespace, CLONE_NEWNET) < 0)
		err(1, "entering %s", namespace_path);
	close(namespace);

	int device = open("/dev/net/tun", O_RDWR | O_NONBLOCK);

	snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", name);
	if (device < 0 || ioctl(device, TUNSETIFF, &request) < 0)
		err(1, "making %s in %s", name, namespace_path);
	return device;
}

static void parse_options(struct link *link, int argc, char **argv)
{
	static const struct option options[] = {
		{"rate", required_argument, NULL, 'r'},
		{"rtt", required_argument, NULL, 't'},
		{"loss", required_argument, NULL, 'l'},
		{"queue", required_argument, NULL, 'q'},
		{"seconds", required_argument, NULL, 's'},
		{"seed", required_argument, NULL, 'e'},
		{0},
	};
	int letter;

	link->delay = link->queue = -1;
	while ((letter = getopt_long(argc, argv, "", options, NULL)) != -1) {
		switch (letter) {
		case 'r':
			link->bytes_per_second = parse_rate(optarg);
			break;
		case 't':
			link->delay = parse_number(optarg) / 1e3 / 2;
			break;
		case 'l':
			link->loss = parse_number(optarg) / 100;
			break;
		case 'q':
			link->queue = parse_number(optarg) / 1e3;
			break;
		case 's':
			link->lifetime = parse_number(optarg);
			break;
		case 'e':
			link->seed = fmin(parse_number(optarg), UINT32_MAX);
			break;
		default:
			errx(2, USAGE);
		}
	}
	if (argc - optind != 3 || link->bytes_per_second == 0 || link->delay < 0 ||
	    link->lifetime == 0)
		errx(2, USAGE);
	if (link->queue < 0)
		link->queue = fmax(2 * link->delay, QUEUE_SECONDS_MIN);
}

int main(int argc, char **argv)
{
	static struct link link;

	parse_options(&link, argc, argv);

	int far = make_device(argv[optind], argv[optind + 2]);
	int near = make_device(argv[optind], argv[optind + 1]);

	for (int i = 0; i < DIRECTIONS; i++)
		link.directions[i] = (struct direction){
			.input = i == TO_FAR ? near : far,
			.output = i == TO_FAR ? far : near,
			.random_state = link.seed * DIRECTIONS + i,
			.flow_count = 1,
		};
	signal(SIGTERM, stop);
	signal(SIGINT, stop);
	puts("ready");
	run(&link);
	return 0;
}
