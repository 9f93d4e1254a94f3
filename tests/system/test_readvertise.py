"""Passing routes on, with the test playing NLSR and the gateway."""

import base64
import os
import shutil
import signal
import time

import pytest
from cryptography.exceptions import InvalidSignature

from harness import ndn
from harness.certificates import DAY, KEY_LOCATOR, Key
from harness.process import is_alive
from harness.wait import wait_for_value, wait_until

pytestmark = pytest.mark.sanitized

CLIENT = 65
PASSPHRASE = "open sesame"


class Command:
    """The next rib command that `client` receives under `scope`."""

    def __init__(self, client, scope):
        self.client, self.interest = client, client.expect("interest")
        *head, (_, verb), (_, parameters), digest = ndn.split(self.interest.components)
        assert ndn.uri(b"".join(ndn.tlv(*part) for part in head)) == f"{scope}/rib"
        self.verb = verb.decode()
        self.parameters = ndn.decode_parameters(ndn.fields(parameters)[ndn.CONTROL_PARAMETERS])
        self.summary = self.verb, self.parameters["name"]

        fields = self.interest.fields
        self.info = ndn.fields(fields[ndn.INTEREST_SIGNATURE_INFO])
        self.signature = fields[ndn.INTEREST_SIGNATURE_VALUE]
        signed = b"".join(
            ndn.tlv(kind, fields[kind])
            for kind in (ndn.APP_PARAMETERS, ndn.INTEREST_SIGNATURE_INFO)
        )
        whole = signed + ndn.tlv(ndn.INTEREST_SIGNATURE_VALUE, self.signature)
        assert digest == (ndn.PARAMETERS_DIGEST, ndn.sha256(whole))
        self.covered = self.interest.components.removesuffix(ndn.tlv(*digest)) + signed

    def answer(self, status=200, text="OK"):
        response = ndn.tlv(ndn.STATUS_CODE, status) + ndn.tlv(ndn.STATUS_TEXT, text)
        self.client.send(
            ndn.data(self.interest.components, ndn.tlv(ndn.CONTROL_RESPONSE, response))
        )
        return self


def states(brink, destination):
    report = brink.show("routes")["readvertise"].get(destination, {"prefixes": []})
    return {item["prefix"]: item["state"] for item in report["prefixes"]}


def wait_for_states(brink, destination, expected):
    wait_for_value(lambda: states(brink, destination), expected, f"the prefixes at {destination}")


def restart_control(brink, meanwhile=lambda: None):
    pid = brink.show("status")["control_pid"]
    os.kill(pid, signal.SIGSTOP)
    meanwhile()
    os.kill(pid, signal.SIGKILL)
    wait_until(lambda: not is_alive(pid), "brink-control to die")
    brink.wait_serving()


class Nlsr:
    def __init__(self, brink):
        self.client = brink.registered("/localhost/nlsr")

    def next(self):
        return Command(self.client, "/localhost/nlsr")

    def accept(self, count=1):
        return {self.next().answer().summary for _ in range(count)}


@pytest.fixture
def router(bed):
    return bed.start(readvertise={"nlsr": True})


def test_nlsr_hears_of_a_client_prefix_from_its_first_route_to_its_last(router):
    nlsr = Nlsr(router)
    router.registered("/application")
    router.registered("/localhop/private", origin=CLIENT)
    first = router.registered("/a", origin=CLIENT, cost=7)
    command = nlsr.next().answer()
    # Any further field, such as the cost, would end NLSR 24.08.
    assert (command.verb, command.parameters) == ("register", {"name": "/a", "origin": CLIENT})
    assert command.signature == ndn.sha256(command.covered)

    second = router.registered("/a", origin=CLIENT)
    first.close()
    wait_for_value(lambda: len(router.routes("/a")), 1, "the number of routes")
    router.registered("/brief", origin=CLIENT, expiration=500)
    assert nlsr.accept() == {("register", "/brief")}
    assert nlsr.accept() == {("unregister", "/brief")}
    wait_for_states(router, "nlsr", {"/a": "advertised"})

    second.command("rib/unregister", name="/a", origin=CLIENT)
    assert nlsr.accept() == {("unregister", "/a")}
    wait_for_states(router, "nlsr", {})


def test_nlsr_hears_of_everything_whenever_it_starts(router):
    producer, prefixes = router.connect(), [f"/p/{number}" for number in range(100)]
    for prefix in prefixes:
        producer.register(prefix, origin=CLIENT)
    assert states(router, "nlsr") == dict.fromkeys(prefixes, "waiting")

    dying = Nlsr(router)
    dying.accept(30)
    dying.client.close()
    assert Nlsr(router).accept(100) == {("register", prefix) for prefix in prefixes}
    wait_for_states(router, "nlsr", dict.fromkeys(prefixes, "advertised"))


def test_a_refusal_is_shown_and_retried_at_growing_intervals(router):
    nlsr = Nlsr(router)
    router.registered("/a", origin=CLIENT)
    command = nlsr.next()
    for least_wait in (1, 2):
        since = time.monotonic()
        command.answer(500, "no\x1b[2J")
        wait_for_states(router, "nlsr", {"/a": "failing"})
        assert "refused with 500 (no?[2J)" in router.cli("show", "routes").stdout
        command = nlsr.next()
        assert time.monotonic() - since > least_wait * 0.95
    command.answer(204, "known already")
    wait_for_states(router, "nlsr", {"/a": "advertised"})
    assert router.log.count("cannot advertise /a to NLSR") == 1


def test_a_route_that_ends_before_the_reply_is_withdrawn_after_it(router):
    nlsr = Nlsr(router)
    producer = router.registered("/a", origin=CLIENT)
    registration = nlsr.next()
    producer.close()
    wait_for_states(router, "nlsr", {"/a": "withdrawing"})
    nlsr.client.expect_silence()
    registration.answer()
    assert nlsr.accept() == {("unregister", "/a")}


def test_a_reload_turns_it_on_and_off(brink):
    nlsr = Nlsr(brink)
    brink.registered("/a", origin=CLIENT)
    assert brink.show("routes")["readvertise"] == {}
    for is_on, verb in ((True, "register"), (False, "unregister")):
        brink.configure(readvertise={"nlsr": is_on})
        brink.cli("reload")
        assert nlsr.accept() == {(verb, "/a")}
    wait_for_value(lambda: brink.show("routes")["readvertise"], {}, "the report")


def test_a_route_that_ends_while_control_is_down_is_withdrawn(router):
    nlsr = Nlsr(router)
    router.registered("/stays", origin=CLIENT)
    leaver = router.registered("/leaves", origin=CLIENT)
    nlsr.accept(2)
    wait_for_states(router, "nlsr", {"/stays": "advertised", "/leaves": "advertised"})
    restart_control(router, leaver.close)
    assert nlsr.accept(2) == {("register", "/stays"), ("unregister", "/leaves")}


def key_settings(bed, key, passphrase=PASSPHRASE, encode=base64.encodebytes):
    directory = bed.new_directory("key")
    (directory / "key").write_bytes(encode(key.safebag(PASSPHRASE)))
    (directory / "passphrase").write_text(f"{passphrase}\n")
    return {"key": directory / "key", "passphrase_file": directory / "passphrase"}


class Gateway:
    def __init__(self, bed, scheme="udp"):
        self.uri = f"{scheme}://127.0.0.1:{bed.free_port()}"
        self.listener = bed.listen(self.uri)
        self.client = None

    def next(self, key):
        """The next command, which `key` must have signed just now."""
        self.client = self.client or self.listener.accept()
        command = Command(self.client, "/localhop/nfd")
        assert ndn.number(command.info, ndn.SIGNATURE_TYPE) == key.type
        assert command.info[KEY_LOCATOR] == ndn.tlv(ndn.NAME, ndn.name(key.name))
        assert abs(ndn.number(command.info, ndn.SIGNATURE_TIME) / 1000 - time.time()) < 30
        key.verify(command.signature, command.covered)
        with pytest.raises(InvalidSignature):
            key.verify(command.signature, command.covered + b"\0")
        return command

    def accept(self, key):
        return self.next(key).answer().summary


def start_host(bed, gateway, settings, prefix="/localhop/nfd"):
    return bed.start(
        faces=[{"name": "gateway", "remote": gateway.uri}],
        routes=[{"prefix": prefix, "via": "gateway"}],
        readvertise={"gateway": settings},
    )


@pytest.mark.parametrize(
    ("algorithm", "encode"), [("ecdsa", base64.encodebytes), ("rsa", bytes), ("ed25519", bytes)]
)
def test_the_identity_is_registered_while_an_application_serves_under_it(bed, algorithm, encode):
    gateway, key = Gateway(bed), Key("/alice", algorithm=algorithm)
    host = start_host(bed, gateway, key_settings(bed, key, encode=encode))
    host.registered("/bob")
    host.cli("route", "add", "/alice/elsewhere", "gateway")
    assert states(host, "gateway") == {}
    assert host.show("status")["routes"] == len(host.routes())

    applications = [host.registered(prefix) for prefix in ("/alice", "/alice/blog")]
    command = gateway.next(key)
    assert (command.verb, command.parameters) == (
        "register",
        {"name": "/alice", "origin": CLIENT, "cost": 15, "expiration": 660_000},
    )
    fetched = gateway.client.fetch(key.name, can_be_prefix=True, must_be_fresh=True)
    assert fetched.wire == key.certificate
    command.answer()
    wait_for_states(host, "gateway", {"/alice": "advertised"})
    assert gateway.client.fetch(fetched.components).wire == key.certificate

    for application in applications:
        application.close()
    assert gateway.accept(key) == ("unregister", "/alice")
    wait_for_states(host, "gateway", {})


def test_the_certificates_route_opens_no_way_to_management(bed):
    gateway, key = Gateway(bed), Key("/alice")
    host = start_host(bed, gateway, key_settings(bed, key))
    host.wait_for_route("/localhop/nfd")
    stranger = host.connect("udp")
    stranger.ask("/localhost/nfd/status/general", can_be_prefix=True, hints=[key.name])
    stranger.ask(f"{key.name}/other")
    stranger.expect("nack", f"{key.name}/other")
    stranger.expect_silence()


def test_an_application_that_registers_the_keys_name_serves_the_certificate(bed):
    gateway, key = Gateway(bed), Key("/alice")
    host = start_host(bed, gateway, key_settings(bed, key))
    host.serve(key.name, lambda _: ndn.data(f"{key.name}/issuer/v=2", b"newer"))
    assert host.connect("udp").fetch(key.name, can_be_prefix=True).content == b"newer"


def test_refreshes_have_rising_times_and_new_nonces(bed):
    gateway, key = Gateway(bed), Key("/alice")
    settings = key_settings(bed, key) | {"refresh": "100ms", "cost": 3}
    start_host(bed, gateway, settings, prefix="/").registered("/alice/blog")
    commands = [gateway.next(key).answer(status) for status in (200, 403, 200, 200)]
    assert {(command.verb, command.parameters["cost"]) for command in commands} == {("register", 3)}
    times = [ndn.number(command.info, ndn.SIGNATURE_TIME) for command in commands]
    assert times == sorted(set(times))
    assert len({command.info[ndn.SIGNATURE_NONCE] for command in commands}) == len(commands)


def test_a_nack_is_shown_and_retried(bed):
    gateway, key = Gateway(bed), Key("/alice")
    host = start_host(bed, gateway, key_settings(bed, key))
    host.registered("/alice")
    nacked = gateway.next(key).interest
    gateway.client.send(ndn.nack(nacked.wire, ndn.NO_ROUTE))
    host.process.wait_for_output("cannot advertise /alice to the gateway: the command was Nacked")
    assert gateway.accept(key) == ("register", "/alice")
    wait_for_states(host, "gateway", {"/alice": "advertised"})


def test_the_registration_follows_the_gateway(bed):
    old, new, key = Gateway(bed), Gateway(bed, "tcp"), Key("/alice")
    host = bed.start(readvertise={"gateway": key_settings(bed, key)})
    impostor = host.registered("/localhop/nfd")
    host.registered("/alice/blog")
    wait_for_states(host, "gateway", {"/alice": "waiting"})

    host.cli("route", "add", "/localhop/nfd", old.uri, "--cost", "20")
    assert old.accept(key) == ("register", "/alice")
    host.cli("face", "add", new.uri)
    host.cli("route", "add", "/localhop/nfd", new.uri, "--cost", "10")
    assert old.accept(key) == ("unregister", "/alice")
    assert new.accept(key) == ("register", "/alice")

    host.cli("route", "remove", "/localhop/nfd", old.uri)
    new.client.close()
    new.client = None
    assert new.accept(key) == ("register", "/alice")
    impostor.expect_silence()


def test_a_reload_changes_the_key_and_withdraws_with_the_old_one(bed):
    gateway, alice, bob = Gateway(bed), Key("/alice"), Key("/bob")
    host = start_host(bed, gateway, key_settings(bed, alice))
    host.registered("/alice")
    host.registered("/bob")
    assert gateway.accept(alice) == ("register", "/alice")
    wait_for_states(host, "gateway", {"/alice": "advertised"})

    host.configure(readvertise={"gateway": key_settings(bed, bob)})
    host.cli("reload")
    assert gateway.accept(alice) == ("unregister", "/alice")
    assert gateway.accept(bob) == ("register", "/bob")

    host.configure(readvertise={"gateway": None})
    host.cli("reload")
    assert gateway.accept(bob) == ("unregister", "/bob")


def test_control_restarts_with_its_key_and_serves_on_without_it(bed):
    gateway, key = Gateway(bed), Key("/alice")
    settings = key_settings(bed, key)
    host = start_host(bed, gateway, settings)
    host.serve("/alice")
    gateway.accept(key)
    restart_control(host)
    assert gateway.accept(key) == ("register", "/alice")
    assert gateway.client.fetch(key.name, can_be_prefix=True).wire == key.certificate

    restart_control(host, settings["key"].unlink)
    assert "no prefix goes to the gateway until a reload" in host.log
    assert host.connect().fetch(f"{key.name}/x").content == f"{key.name}/x".encode()


@pytest.mark.root
def test_a_key_of_another_user_stays_within_reach(bed):
    gateway, key = Gateway(bed), Key("/alice")
    settings = key_settings(bed, key)
    for path in settings.values():
        shutil.chown(path, 65534)
        path.chmod(0o600)
    start_host(bed, gateway, settings).cli("reload")


def bad_settings(bed, fault):
    key = Key("/alice")
    if fault == "another key":
        key.certificate = Key("/alice").certificate
    settings = key_settings(bed, key, "wrong secret" if fault == "passphrase" else PASSPHRASE)
    if fault == "missing":
        settings["key"].unlink()
    elif fault == "no passphrase":
        settings["passphrase_file"] = None
    elif fault == "certificate":
        settings["key"].write_bytes(base64.encodebytes(key.certificate))
    elif fault == "cut":
        settings["key"].write_bytes(key.safebag(PASSPHRASE)[:-1])
    return {name: path for name, path in settings.items() if path}


@pytest.mark.parametrize(
    ("fault", "cause", "fix"),
    [
        ("missing", "No such file", "correct the path"),
        ("passphrase", "does not decrypt", "`ndnsec export`"),
        ("no passphrase", "is encrypted", "passphrase_file"),
        ("certificate", "not a SafeBag", "`ndnsec export"),
        ("cut", "not a SafeBag", "`ndnsec export"),
        ("another key", "another key", "export the key again"),
    ],
)
def test_check_start_and_reload_explain_a_bad_key(bed, brink, fault, cause, fix):
    readvertise = {"gateway": bad_settings(bed, fault)}
    unstarted = bed.prepare(readvertise=readvertise)
    brink.configure(readvertise=readvertise)
    for output in (
        bed.brink("check", "-c", unstarted.config_path, status=1).output,
        bed.brink("run", "-c", unstarted.config_path, status=1).output,
        brink.cli("reload", status=1).output + brink.log,
    ):
        assert cause in output
        assert fix in output
        assert "secret" not in output
        assert PASSPHRASE not in output
    assert brink.show("routes")["readvertise"] == {}


@pytest.mark.parametrize(
    ("valid", "cause", "fix"),
    [
        ((-2 * DAY, -DAY), "expired at", "export the key again"),
        ((DAY, 100 * DAY), "is not valid until", "check the clocks"),
    ],
)
def test_a_key_outside_its_dates_is_warned_of_and_does_not_stop_the_cache(bed, valid, cause, fix):
    gateway, key = Gateway(bed), Key("/alice", valid=valid)
    host = start_host(bed, gateway, key_settings(bed, key))
    for output in (host.log, bed.brink("check", "-c", host.config_path).output):
        assert cause in output
        assert fix in output
    host.registered("/alice")
    assert gateway.next(key).verb == "register"


def test_check_names_the_identity_and_warns_of_a_near_expiry(bed):
    for days, level in ((365, "ok"), (2, "warning")):
        settings = key_settings(bed, Key("/alice", valid=(-DAY, days * DAY)))
        config = bed.prepare(readvertise={"gateway": settings}).config_path
        findings = bed.brink("check", "-c", config, "--json").json()["findings"]
        (finding,) = (item for item in findings if item["subject"] == "gateway key")
        assert finding["level"] == level
        assert "/alice" in finding["message"]
