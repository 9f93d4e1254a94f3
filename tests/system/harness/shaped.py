"""Caches and origins in namespaces, joined by links that tbf shapes."""

import time

from harness import ndn
from harness.brink import BRINK, flags
from harness.wait import wait_until

LISTEN_EVERYWHERE = "udp://0.0.0.0:6363"


def shape(interface, megabits):
    """Limits what leaves through the interface. The queue is long enough to drop nothing."""
    shaping = ["tbf", "rate", f"{megabits}mbit", "burst", "4k", "limit", "1m"]
    interface.namespace.run("tc", "qdisc", "replace", "dev", interface.name, "root", *shaping)


def uri_of(interface):
    return f"udp://{interface.ipv4}:6363"


class Origin:
    """`brink gen produce` for /NAME, one link from `home`. The options become its flags."""

    def __init__(self, bed, home, name, megabits=None, **options):
        self.name, self.megabits = name, megabits
        _, self.interface = bed.veth(home, bed.namespace())
        if megabits:
            shape(self.interface, megabits)
        space = self.interface.namespace
        process = bed.produce(uri_of(self.interface), f"/{name}", space, listen=True, **options)
        process.wait_until(lambda: ":6363" in space.run("ss", "-uln"), "the origin's socket")


def start_cache(bed, home, origins, faces=(), states_capacity=False, **config):
    """A cache with a face and a route for each origin."""
    upstreams = [
        {"name": origin.name, "remote": uri_of(origin.interface)}
        | ({"capacity": f"{origin.megabits}Mbps"} if states_capacity else {})
        for origin in origins
    ]
    routes = [{"prefix": f"/{origin.name}", "via": origin.name} for origin in origins]
    brink = bed.prepare(home, faces=[*upstreams, *faces], routes=routes, **config)
    brink.configure(listen=[brink.unix, LISTEN_EVERYWHERE])
    return brink.start()


def start_load(brink, prefix, **options):
    """`brink gen consume` in the background, by default of objects that never repeat."""
    options = {"objects": "100M", "sequential": True} | options
    words = flags(prefix=prefix, json=True, **options)
    return brink.bed.spawn(BRINK, "gen", "consume", brink.unix, *words)


def estimate(brink, name):
    """What `brink show policy` says of a face; empty before it has anything to say."""
    return next((face for face in brink.show("policy")["faces"] if face.get("name") == name), {})


def wait_for_estimate(brink, name, condition, what):
    return wait_until(lambda: (face := estimate(brink, name)) and condition(face) and face, what)


class TwoServers:
    """The congestion paper's example: /slow at 10 Mbit/s, /fast at 90, and the user at 100.

    The cache holds one of the two objects. The user's own forwarder is a peer that caches nothing.
    """

    SEGMENTS = 50

    def __init__(self, bed, states_capacity=True, scale=1, **cache):
        home = bed.namespace()
        self.slow = Origin(bed, home, "slow", 10 * scale, segments=self.SEGMENTS)
        fast = Origin(bed, home, "fast", 90 * scale, segments=self.SEGMENTS)
        down, up = bed.veth(home, bed.namespace())
        shape(down, 100 * scale)
        capacity = f"{100 * scale}Mbps"
        self.cache = start_cache(
            bed,
            home,
            [self.slow, fast],
            [{"name": "user", "remote": uri_of(up), "peer": True}],
            states_capacity,
            cache={"max_entries": self.SEGMENTS} | cache,
            prefetch={"window": 0},
        )
        self.user = bed.prepare(
            up.namespace,
            faces=[{"name": "cache", "remote": uri_of(down), "peer": True, "capacity": capacity}],
            routes=[{"prefix": "/", "via": "cache"}],
            cache={"admission": "cac-e2e", "max_entries": 0},
            prefetch={"window": 0},
        )
        self.user.configure(listen=[self.user.unix, LISTEN_EVERYWHERE])
        self.reader, self.turn = self.user.start().connect(), 0

    def download(self, slow_percent, count):
        """One download at a time, the slow server's spread evenly. Returns the mean seconds."""
        start = time.monotonic()
        for _ in range(count):
            is_slow, self.turn = divmod(self.turn + slow_percent, 100)
            name = "/slow" if is_slow else "/fast"
            self.reader.send(b"".join(self.interests(name)))
            for _ in range(self.SEGMENTS):
                self.reader.expect("data")
        return (time.monotonic() - start) / count

    def interests(self, name):
        return [ndn.interest(f"{name}/seg={number}") for number in range(self.SEGMENTS)]

    def held(self, prefix):
        return len(self.cache.json("cache", "list", prefix)["entries"])
