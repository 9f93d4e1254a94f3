"""A Brink with NLSR beside it, and one neighbour."""

from peers import Applications

CONVERGENCE_DEADLINE = 120
# The intervals are the shortest that NLSR accepts.
NLSR_CONFIG = """
general {{
  network /net
  site /site
  router /%C1.Router/{router}
  state-dir {directory}
}}
neighbors {{
  hello-interval 30
  adj-lsa-build-interval 5
  neighbor {{
    name /net/site/%C1.Router/{neighbor}
    face-uri {neighbor_uri}
    link-cost 25
  }}
}}
hyperbolic {{ state off radius 1 angle 1 }}
fib {{ routing-calc-interval 1 }}
advertising {{ prefix /net/{router} }}
security {{
  validator {{ trust-anchor {{ type any }} }}
  prefix-update-validator {{ trust-anchor {{ type any }} }}
}}
"""


class Router:
    """It listens on every interface of its namespace. `config` has more keys for the Brink."""

    def __init__(self, bed, name, interface, neighbor, neighbor_interface, **config):
        self.name, self.neighbor_uri = name, f"udp4://{neighbor_interface.ipv4}:6363"
        self.brink = bed.prepare(interface.namespace, workers=2, **config)
        self.brink.configure(
            listen=[
                self.brink.unix,
                *(f"udp4://{end.ipv4}:6363" for end in interface.namespace.interfaces),
            ],
            faces=[{"name": neighbor, "remote": self.neighbor_uri}],
        )
        self.brink.start().serve(f"/net/{name}")
        self.applications = Applications(bed, self.brink)
        directory = bed.new_directory("nlsr")
        self.config = directory / "initial.conf"
        self.config.write_text(
            NLSR_CONFIG.format(
                router=name, neighbor=neighbor, neighbor_uri=self.neighbor_uri, directory=directory
            )
        )

    def start_nlsr(self):
        self.nlsr = self.applications.spawn("nlsr", "-f", self.config)

    def wait_to_learn(self, prefix):
        (route,) = self.nlsr.wait_until(
            lambda: self.brink.routes(prefix), f"a route for {prefix}", CONVERGENCE_DEADLINE
        )
        assert (route["origin"], route["cost"], route["remote"]) == (128, 25, self.neighbor_uri)
