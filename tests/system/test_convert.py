"""`brink convert`, and what the other commands say to an nfd.conf."""

import pytest

pytestmark = pytest.mark.sanitized

# These sections get one note, on `certfile any`.
PLAIN = {
    "face_system": "unix",
    "authorizations": "authorize { certfile any privileges { faces\nfib\ncs\nstrategy-choice } }",
    "rib": "localhost_security { trust-anchor { type any\n } }",
}
STRATEGY = "/localhost/nfd/strategy"
ANCHOR = "trust-anchor { type file\n file-name keys/root.cert\n }\n"
HIERARCHY = 'rule { id "chain"\n for data\n checker { type hierarchical\n } }\n'


def nfd_conf(**sections):
    """The named sections come first, each from the second of its own lines."""
    rest = {name: text for name, text in PLAIN.items() if name not in sections}
    return "".join(f"{name} {{\n{text}\n}}\n" for name, text in (sections | rest).items() if text)


def write(bed, text, name="nfd.conf"):
    path = bed.directory / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def convert(bed, text):
    """The keys, and the notes but for PLAIN's. The YAML must pass the reader."""
    path = write(bed, text)
    bed.brink("check", "--file-only", "-c", bed.brink("convert", path).stdout_path)
    report = bed.brink("convert", path, "--json").json()
    notes = [note for note in report["notes"] if not note["setting"].endswith("certfile")]
    return report["config"], [(note["setting"], note["kind"]) for note in notes]


def command_rule(locator, rule_filter=""):
    checker = f"checker {{ type customized\n key-locator {{ type name\n {locator}\n }} }}"
    return f'rule {{ id "commands"\n for interest\n {rule_filter}\n {checker} }}\n'


def localhop(text):
    return nfd_conf(rib=f"localhop_security {{\n{text}}}\n{PLAIN['rib']}")


def test_what_is_absent_is_off_and_what_is_unsaid_is_nfds_default(bed):
    config, notes = convert(bed, nfd_conf())
    assert notes == []
    assert config == {
        "listen": ["unix:///run/nfd/nfd.sock"],
        "cache": {"size": "576MiB", "max_entries": 65536, "admission": "always", "eviction": "lru"},
        "strategies": [
            {"prefix": "/localhost", "strategy": "best-route"},
            {"prefix": "/ndn/broadcast", "strategy": "best-route"},
        ],
        "http": "off",
    }
    config, _ = convert(bed, nfd_conf(face_system="udp"))
    assert config["listen"] == ["udp://0.0.0.0:6363", "udp://[::]:6363"]
    assert [(item["group"], item["interfaces"]) for item in config["multicast"]] == [
        ("udp://224.0.23.170:56363", ["*"]),
        ("udp://[ff02::1234]:56363", ["*"]),
    ]


def test_faces(bed):
    faces = """general { enable_congestion_marking no
        }
        unix { path "/run/a b.sock" }
        tcp { listen no }
        websocket { port 8080 enable_v6 no }
        udp { port 1 port 7000 enable_v4 no unicast_mtu 1400 idle_timeout 30
            mcast_group 239.1.1.1 mcast_port_v6 7 mcast_ad_hoc yes
            whitelist { ifname en* subnet 192.0.2.0/24 ifname null }
            blacklist { ether 02:00:00:00:00:01 } }
        ether { listen no idle_timeout 30
            whitelist { ifname lan0 ifname wan0 } blacklist { ifname w* } }"""
    config, notes = convert(bed, nfd_conf(face_system=faces, forwarder="default_hop_limit 9"))
    assert config["listen"] == ["unix:///run/a b.sock", "udp://[::]:7000", "ws://0.0.0.0:8080"]
    assert config["on_demand"] == {"congestion_marking": False, "mtu": 1400}
    assert (config["limits"], config["default_hop_limit"]) == ({"idle_timeout": "30s"}, 9)
    choice = {"interfaces": ["en*", "192.0.2.0/24", "null"], "except": ["02:00:00:00:00:01"]}
    assert config["multicast"] == [
        {"name": "mcast4", "group": "udp://239.1.1.1:56363", "ad_hoc": True} | choice,
        {"name": "mcast6", "group": "udp://[ff02::1234]:7", "ad_hoc": True} | choice,
    ]
    assert config["ports"] == [{"name": "lan0", "device": "packet://lan0"}]
    assert notes == [
        ("face_system.websocket", "differs"),
        ("face_system.udp.port", "no_counterpart"),
        ("face_system.ether.listen", "grants_more"),
        ("face_system.ether", "to_do"),
    ]


@pytest.mark.parametrize("udp", ["mcast no", "whitelist { }"])
def test_multicast_stays_off(bed, udp):
    assert "multicast" not in convert(bed, nfd_conf(face_system=f"unix\nudp {{ {udp} }}"))[0]


def test_tables(bed):
    regions = "\n".join(f"/region/{number}" for number in range(9))
    tables = f"""cs_max_packets 1024
        cs_max_packets 5
        cs_policy priority_fifo
        cs_unsolicited_policy admit-local
        strategy_choice {{
            / {STRATEGY}/multicast
            /ndn {STRATEGY}/asf/%FD%04/max-timeouts~5/colour~red
            /lan {STRATEGY}/self-learning
        }}
        network_region {{ {regions}
        }}"""
    config, notes = convert(bed, nfd_conf(tables=tables))
    assert list(config["cache"].values()) == ["9MiB", 1024, "always", "fifo", "local"]
    assert [tuple(choice.values()) for choice in config["strategies"]] == [
        ("/", "multicast"),
        ("/ndn", "asf", "max-timeouts~5"),
        ("/localhost/nfd", "multicast"),
        ("/ndn/broadcast", "asf", "max-timeouts~5"),
    ]
    assert config["regions"] == regions.split()[:8]
    assert notes == [
        ("tables.cs_max_packets", "no_counterpart"),
        ("tables.cs_policy", "differs"),
        ("tables.strategy_choice./ndn", "differs"),
        ("tables.strategy_choice./ndn", "no_counterpart"),
        ("tables.strategy_choice./lan", "no_counterpart"),
        ("tables.network_region./region/8", "no_counterpart"),
    ]
    cache = convert(bed, nfd_conf(tables="cs_max_packets 0"))[0]["cache"]
    assert cache["admission"] == "never"


def test_what_is_left_out_is_named_with_its_line_in_both_outputs(bed):
    text = nfd_conf(face_system='unix\ntcp off { lisen no }\n"a\\nworkers: 9" 1', log="Cs DEBUG")
    result = bed.brink("convert", write(bed, text))
    comments = [line for line in result.stdout.splitlines() if line.startswith("#")]
    for place in "3: face_system.tcp", "3: face_system.tcp.lisen", "7: log.Cs":
        assert f"#   {bed.directory}/nfd.conf:{place}" in comments
        assert f"nfd.conf:{place}: no counterpart" in result.stderr
    assert "\nworkers" not in result.stdout


@pytest.mark.parametrize(
    ("sections", "setting"),
    [
        ({"authorizations": ""}, "authorizations"),
        ({"authorizations": "authorize { certfile any privileges { cs } }"}, "authorizations"),
        ({"rib": ""}, "rib.localhost_security"),
        ({"rib": f"localhost_security {{ {ANCHOR} }}"}, "rib.localhost_security"),
        ({"general": "user ndn"}, "general.user"),
        ({"face_system": "unix\ntcp { local { whitelist } }"}, "face_system.tcp.local"),
    ],
)
def test_whatever_brink_allows_beyond_nfd_is_said(bed, sections, setting):
    assert convert(bed, nfd_conf(**sections))[1] == [(setting, "grants_more")]


def test_operators_and_readvertising(bed):
    operator = "authorize { certfile keys/op.cert privileges { fib\n cs } }"
    rib = "readvertise_nlsr yes auto_prefix_propagate { cost 7 timeout 5 }\n" + PLAIN["rib"]
    text = nfd_conf(authorizations=operator, rib=rib)
    config, notes = convert(bed, text)
    assert config["trust"] == {
        "operators": [{"certificate": f"{bed.directory}/keys/op.cert", "privileges": ["fib", "cs"]}]
    }
    assert config["readvertise"] == {"nlsr": True}
    assert ("rib.auto_prefix_propagate.timeout", "no_counterpart") in notes
    advice = " ".join(bed.brink("convert", write(bed, text)).stdout.replace("#", "").split())
    assert "ndnsec export" in advice
    assert "cost: 7, refresh: 25s" in advice


@pytest.mark.parametrize(
    ("locator", "signer"),
    [
        ("regex ^<>*<KEY><>{1,3}$", "/"),
        ("regex ^<org><lab><>*<KEY><>{1,3}$", "/org/lab"),
        ("name /org relation is-prefix-of", "/org"),
    ],
)
def test_remote_registration_keeps_its_signers(bed, locator, signer):
    config, notes = convert(bed, localhop(command_rule(locator) + HIERARCHY + ANCHOR))
    assert config["trust"] == {
        "anchors": [f"{bed.directory}/keys/root.cert"],
        "rules": [{"signer": signer, "prefix": "/"}],
    }
    assert notes == [("rib.localhop_security.rule.checker", "grants_more")] * (2 + (signer != "/"))


def test_chains_that_nfd_would_not_follow_are_noted(bed):
    _, notes = convert(bed, localhop(command_rule("regex ^<>*$") + ANCHOR))
    assert ("rib.localhop_security", "grants_more") in notes


@pytest.mark.parametrize(
    "text",
    [
        "trust-anchor { type any }\n",
        ANCHOR,
        command_rule("regex ^<org><KEY><>{1,3}$") + ANCHOR,
        command_rule("name /org relation equal") + ANCHOR,
        command_rule("regex ^<>*$", "filter { type name regex ^<><><><unregister> }") + ANCHOR,
    ],
    ids=["anyone", "no rule", "one identity", "one name", "one command"],
)
def test_remote_registration_stays_off_unless_its_rules_are_understood(bed, text):
    config, notes = convert(bed, localhop(text))
    assert "trust" not in config
    assert ("rib.localhop_security", "to_do") in notes


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_syntax(bed, encoding):
    write(bed, "port 7000 ; of tcp", "port.conf")
    text = """; a "comment {
face_system ; before the brace

{ "unix" { path "/run/a;\\"" \\ ; and more
      "\\\\b" }
\ttcp {
    # include "port.conf"
    enable_v6 no;yes
  } }"""
    config, _ = convert(bed, text.replace("\n", "\r\n").encode(encoding))
    assert config["listen"] == ['unix:///run/a;"\\b', "tcp://0.0.0.0:7000"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("log {\ntables {\n}", ":1: the section 'log' is never closed"),
        ("log\n}", ":2: this } closes no section"),
        ("log{\n}", ":1: 'log{' needs a space"),
        ('log {\na "b\n}', ":2: a quote is not closed"),
        ("log {\na b\\q }", ":2: '\\q' is not an escape"),
        ("log {\n# note\n}", ":2: a comment in an nfd.conf starts with ';'"),
        ("tables {\n{% if big %}\n}", ":2: '{% if big %}' belongs to a template"),
        ("log {\na /b/{{ c }} }", ":2: '{{ c }} }' belongs to a template"),
        ("log {\n@IF_IT@a\n}", ":2: '@IF_IT@a' belongs to a template"),
        ('\n#include "nfd.conf"', ":2: more than 64 files are included"),
        ('\n#include "absent.conf"', ":2: cannot read"),
        ("a { " * 33, ":1: sections are nested more than 32 deep"),
        ("a\n" * 10001, ":10001: there are more than 10000 settings"),
        (";" * (2**20 + 1), ":1: it has more than 1 MiB"),
        ("workers: 2", ":1: 'workers:' is YAML"),
        ("", ": this is not an nfd.conf"),
        ("face_system {\ntcp { port 65536 } }", ":2: face_system.tcp.port: '65536' is not"),
        ("face_system {\nudp { mcast on } }", ":2: face_system.udp.mcast: 'on' is neither"),
        ("face_system { udp { mcast_group 192.0.2.1 } }", "is not an IPv4 multicast address"),
        ("face_system { udp { blacklist { name eth0 } } }", "a rule is *, ifname NAME"),
        ("face_system { udp { blacklist {" + " ifname a" * 99 + " } } }", " asks for more than"),
    ],
    ids=lambda value: value[:24],
)
def test_a_mistake_is_named_with_its_line(bed, text, complaint):
    result = bed.brink("convert", write(bed, text), status=1)
    assert complaint in result.stderr
    assert result.stdout == ""


def test_the_result_serves(bed):
    cache = bed.prepare(bed.namespace())
    faces = f"unix {{ path {cache.socket_path} }} udp {{ enable_v6 no mcast no }}"
    path = write(bed, nfd_conf(face_system=faces, tables="cs_max_packets 2"))
    converted = bed.brink("convert", "-", stdin=path).stdout
    cache.config_path.write_text(f"{converted}run_dir: {cache.run_dir}\nhugepages: off\n")
    cache.start().serve("/a")
    consumer = bed.connect("udp://127.0.0.1:6363", cache.namespace)
    for name in "/a/1", "/a/2", "/a/3", "/a/3":
        consumer.fetch(name)
    assert (cache.show("cache")["entries"], cache.show("cache")["hits"]) == (2, 1)


@pytest.mark.parametrize("text", ["; NFD\n\ngeneral\n{\n}\n", nfd_conf(), '#include "a.conf"\n'])
def test_run_check_and_reload_point_to_convert(brink, text):
    brink.config_path.write_text(text)
    for words in ["run", "-c", brink.config_path], ["check", "-c", brink.config_path], ["reload"]:
        result = brink.bed.brink(*words, "--run-dir", brink.run_dir, status=1)
        assert f"brink convert {brink.config_path}" in result.stderr
