"""Remote registration, prefix announcements and operators' keys."""

import os
import signal
import threading

import pytest
from cryptography.hazmat.primitives.asymmetric.utils import (
    decode_dss_signature,
    encode_dss_signature,
)

from harness import ndn
from harness.certificates import DAY, Key, certificate_for, send_command
from harness.process import is_alive
from harness.wait import wait_until

P256_ORDER = 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551


@pytest.fixture
def root():
    return Key("/site")


@pytest.fixture
def alice(root):
    return Key("/site/alice", root)


@pytest.fixture
def start(bed, root):
    def start(rules=(), **config):
        return bed.start(trust={"anchors": [root.save(bed.directory)], "rules": rules}, **config)

    return start


def register(client, key, prefix, *issuers, **options):
    return send_command(client, key.command("rib/register", name=prefix, **options), key, *issuers)


def expect_refusal(response, words, status=403):
    __tracebackhide__ = True
    assert (response.status, words in response.text) == (status, True), response


def verdicts(brink):
    return {name: count for name, count in brink.show("status")["signed_commands"].items() if count}


def resent(command, change=lambda kind, value: value):
    """The command with a new Nonce and digest. `change` may alter its name and signed fields."""
    fields = ndn.Packet(command).fields
    components = [c for c in ndn.split(fields[ndn.NAME]) if c[0] != ndn.PARAMETERS_DIGEST]
    name = change(ndn.NAME, b"".join(ndn.tlv(*component) for component in components))
    signed = (ndn.APP_PARAMETERS, ndn.INTEREST_SIGNATURE_INFO, ndn.INTEREST_SIGNATURE_VALUE)
    elements = [ndn.tlv(kind, change(kind, fields[kind])) for kind in signed if kind in fields]
    return ndn.interest(name, parameters=b"".join(elements))


def restart(brink, daemon):
    pid = brink.show("status")[f"{daemon}_pid"]
    os.kill(pid, signal.SIGKILL)
    wait_until(lambda: not is_alive(pid) and brink.is_serving(), f"{daemon} to return")


@pytest.mark.sanitized
def test_every_algorithm_and_format_registers_through_a_chain(start, root, workers):
    brink = start(workers=workers)
    remote, consumer = brink.connect("udp"), brink.connect()
    for algorithm in "ecdsa", "rsa", "ed25519":
        for old_format in False, True:
            issuer = Key(f"/site/{algorithm}", root, algorithm=algorithm)
            if old_format:  # as libraries of that age did
                issuer.locator = issuer.name
            key = Key(f"/site/{algorithm}/host", issuer, algorithm=algorithm)
            prefix = f"/site/{algorithm}/host/app"
            response = register(remote, key, prefix, issuer, old_format=old_format, origin=65)
            assert response.status == 200, response
            consumer.ask(f"{prefix}/{old_format}")
            remote.expect("interest", f"{prefix}/{old_format}")
            assert brink.routes(prefix)[0]["face"] == response.body["face_id"]
            # By now its certificate is known.
            leave = key.command("rib/unregister", name=prefix, origin=65, old_format=old_format)
            assert send_command(remote, leave).status == 200
    assert (brink.routes(), brink.show("status")["routes"]) == ([], 0)
    assert verdicts(brink) == {"accepted": 12}


@pytest.mark.sanitized
def test_a_key_that_does_not_lead_to_an_anchor_is_refused(start, root, alice):
    brink = start()
    remote = brink.connect("udp")
    impostor = Key("/site")
    impostor.locator = root.locator
    chain = [root]
    for _ in range(9):
        chain.append(Key("/site/deep", chain[-1]))
    for key, issuers, words in [
        (Key("/elsewhere"), [], "under none of trust.anchors"),
        (Key("/site/eve"), [], "no issuer but itself"),
        (Key("/site/eve", Key("/site")), [], "cannot fetch the certificate /site/KEY/"),
        (Key("/site/eve", impostor), [], "does not match the key /site/KEY/"),
        (Key("/site/bob", alice), [alice], "under its issuer's identity, /site/alice"),
        (Key("/site/weak", root, algorithm="rsa1024"), [], "RSA of 2048 to 8192 bits"),
        (chain[-1], chain, "within 8 certificates"),
    ]:
        expect_refusal(register(remote, key, key.name, *issuers), words)
    digest_only = remote.command("rib/register", name="/site/a", scope="/localhop/nfd")
    expect_refusal(digest_only, "names no key")
    assert brink.routes() == []
    assert verdicts(brink) == {"unknown_key": 7, "bad_signature": 1}
    assert "/localhop/nfd/rib/register for /elsewhere/KEY/" in brink.log
    assert register(remote, chain[-2], "/site/deep", *chain).status == 200


def test_a_certificate_counts_only_while_it_is_valid(bed, root):
    old_root = Key("/old", valid=(-2 * DAY, -DAY))
    brink = bed.start(trust={"anchors": [key.save(bed.directory) for key in (root, old_root)]})
    remote = brink.connect("udp")
    brief_issuer = Key("/site/brief", root, valid=(-DAY, 3))
    brief = Key("/site/brief/host", brief_issuer)
    assert register(remote, brief, brief.name, brief_issuer).status == 200
    lapsed = Key("/site/a", root, valid=(-DAY, -5))
    for key, words in [
        (lapsed, "expired at"),
        (Key("/site/a/host", lapsed), f"{lapsed.certificate_name} expired at"),
        (Key("/site/b", root, valid=(DAY, 2 * DAY)), "is not valid until"),
        (Key("/old/c", old_root), f"{old_root.certificate_name} expired at"),
    ]:
        expect_refusal(register(remote, key, key.name, lapsed), words)
    assert verdicts(brink) == {"accepted": 1, "expired": 4}
    wait_until(
        lambda: "expired at" in register(remote, brief, brief.name, brief_issuer).text,
        "a remembered certificate to lapse with its issuer's",
    )


def test_a_key_gets_its_own_name_and_what_the_rules_give(start, root, alice):
    rules = [{"signer": "/site/alice", "prefix": "/video"}, {"signer": "/site/ops", "prefix": "/"}]
    brink = start(rules)
    remote, bob, ops = brink.connect("udp"), Key("/site/bob", root), Key("/site/ops/1", root)
    for key, prefix in (alice, "/site/alice"), (alice, "/video/a"), (ops, "/"):
        assert register(remote, key, prefix).status == 200
    for key, prefix in (alice, "/site"), (alice, "/site/bob"), (alice, "/videos"), (bob, "/video"):
        expect_refusal(register(remote, key, prefix), "only under its own name")
    expect_refusal(send_command(remote, bob.command("rib/unregister", name="/video/a")), "own name")
    for prefix in "/localhost/app", "/localhop/nfd":
        expect_refusal(register(remote, ops, prefix), "from afar")
    assert [route["prefix"] for route in brink.routes()] == ["/", "/site/alice", "/video/a"]
    assert verdicts(brink) == {"accepted": 3, "not_permitted": 7}


def test_a_remote_face_reaches_only_its_own_routes(start, alice):
    brink = start(limits={"routes": 16})
    remote, local = brink.connect("udp"), brink.connect()
    other = local.register("/site/alice")["face_id"]
    for verb in "rib/register", "rib/unregister":
        command = alice.command(verb, name="/site/alice", face_id=other)
        expect_refusal(send_command(remote, command, alice), "its own face's routes")
    leave = alice.command("rib/unregister", name="/site/alice")
    assert send_command(remote, leave, alice).status == 200
    assert [route["face"] for route in brink.routes()] == [other]
    for interest in [
        alice.command("faces/destroy", face_id=other),
        ndn.interest("/localhop/nfd/rib/list", can_be_prefix=True),
        ndn.interest("/a", hints=["/localhop/nfd/rib"]),
    ]:
        remote.send(interest)
        remote.expect("nack")
    expect_refusal(local.command("rib/register", name="/localhop/nfd/rib/register"), "management")

    statuses = [register(remote, alice, f"/site/alice/{i}").status for i in range(14)]
    assert statuses == [200] * 12 + [507] * 2
    local.register("/still/room")


@pytest.mark.sanitized
@pytest.mark.parametrize("old_format", [False, True])
def test_a_changed_byte_or_a_replay_is_refused(start, alice, old_format):
    brink = start()
    remote, thief = brink.connect("udp"), brink.connect("udp")
    earlier = alice.command("rib/register", name="/site/alice/a", old_format=old_format, skew=-1)
    command = alice.command("rib/register", name="/site/alice/a", old_format=old_format)
    changed = resent(command, lambda _, value: value.replace(b"alice\x08\x01a", b"alice\x08\x01b"))
    expect_refusal(send_command(remote, changed, alice), "does not match")
    assert send_command(remote, command).status == 200
    assert send_command(remote, earlier).status == 200, "a burst may arrive in any order"
    for client in remote, thief:
        expect_refusal(send_command(client, resent(command)), "replay")
    for skew in -130, 130:
        expect_refusal(register(thief, alice, "/site/alice", skew=skew), "check the clocks")
    assert len(brink.routes()) == 1
    assert verdicts(brink) == {"accepted": 2, "bad_signature": 1, "replayed": 4}


def test_a_replay_is_refused_in_disguise_after_restarts_and_after_many_others(start, alice):
    def other_valid_signature(kind, value):
        if kind != ndn.INTEREST_SIGNATURE_VALUE:
            return value
        r, s = decode_dss_signature(value)
        return encode_dss_signature(r, P256_ORDER - s)

    brink = start()
    command = alice.command("rib/register", name="/site/alice")
    remote = brink.connect("udp")
    assert send_command(remote, command, alice).status == 200
    expect_refusal(send_command(remote, resent(command, other_valid_signature)), "replay")
    for daemon, routes in ("control", 1), ("dataplane", 0):
        restart(brink, daemon)
        expect_refusal(send_command(remote, resent(command), alice), "replay")
        assert len(brink.routes()) == routes
    for _ in range(64):
        assert register(remote, alice, "/site/alice").status == 200
    expect_refusal(send_command(remote, resent(command)), "no newer than")


def test_a_certificate_is_also_sought_along_the_routes(start, alice):
    brink = start()
    repository = brink.serve("/site", lambda interest: certificate_for(interest, [alice]))
    command = alice.command("rib/register", name="/site/alice/a")
    assert send_command(brink.connect("udp"), command).status == 200
    assert repository.names == [alice.certificate_name]


@pytest.mark.sanitized
@pytest.mark.parametrize("by_key_name", [False, True])
def test_a_forged_certificate_reaches_no_consumer_or_cache(start, alice, workers, by_key_name):
    brink = start(workers=workers, cache={"admission": "always"})
    stranger, consumer, origin = brink.connect("udp"), brink.connect(), brink.registered("/site")
    forger = Key("/site/alice")
    forger.locator = alice.name if by_key_name else alice.certificate_name
    consumer.ask(alice.certificate_name)
    origin.expect("interest", alice.certificate_name)
    stranger.send(forger.command("rib/register", name="/site/alice"))
    stranger.expect("interest", forger.locator)
    stranger.send(alice.certificate[:-1] + bytes([alice.certificate[-1] ^ 1]))
    expect_refusal(ndn.ControlResponse(stranger.expect("data").content), "does not match")
    assert brink.show("cache")["entries"] == 0
    origin.send(alice.certificate)
    assert consumer.expect("data").wire == alice.certificate


def test_no_consumer_waits_on_a_stranger_who_was_asked_for_a_certificate(start, alice):
    brink = start()
    stranger, consumer = brink.connect("udp"), brink.connect()
    upstream = brink.connect("udp")
    assert register(upstream, alice, "/site/alice").status == 200
    forger = Key("/site/alice")
    stranger.send(forger.command("rib/register", name="/site/alice"))
    stranger.expect("interest", forger.locator)
    consumer.ask(forger.locator, can_be_prefix=True, nonce=7)
    assert upstream.expect("interest", forger.locator).nonce == 7
    assert brink.counters()["interest_merged"] == 0


@pytest.mark.sanitized
def test_commands_whose_certificates_never_come_keep_nobody_out(start, alice):
    brink = start()
    brink.registered("/site/eve")  # and answers nothing
    strangers = [brink.connect("tcp") for _ in range(5)]
    for stranger in strangers:
        eve = Key("/site/eve")
        stranger.send(*(eve.command("rib/register", name="/site/eve") for _ in range(65)))
        # The reply to one too many shows that the rest are in.
        while (packet := stranger.receive()).kind != "data":
            pass
        expect_refusal(ndn.ControlResponse(packet.content), "send fewer at once", 503)
    assert register(brink.connect("udp"), alice, "/site/alice").status == 200
    assert verdicts(brink)["busy"] > len(strangers)


def test_management_answers_during_a_flood_of_bad_signatures(start, root, alice):
    brink = start()
    forger = Key("/site")
    forger.locator = root.locator
    flood = [forger.command("rib/register", name=f"/site/{i}") for i in range(2000)]
    stranger, local, done = brink.connect("udp"), brink.connect(), threading.Event()

    def send_flood():
        for _ in range(2000):
            if not done.is_set():
                stranger.send(*flood)

    sender = threading.Thread(target=send_flood)
    sender.start()
    try:
        wait_until(lambda: verdicts(brink).keys() == {"bad_signature", "busy"}, "the flood")
        for i in range(20):
            local.register(f"/local/{i}")
        assert sender.is_alive()
    finally:
        done.set()
        sender.join()
    wait_until(lambda: verdicts(brink) == verdicts(brink), "the flood to drain")
    assert "are not logged" in brink.log
    assert brink.log.count("\n") < sum(verdicts(brink).values())
    assert register(brink.connect("tcp"), alice, "/site/alice").status == 200


def test_a_flood_leaves_room_in_the_queue_for_a_local_command(start):
    brink = start()
    stranger, local = brink.connect("udp"), brink.connect()
    pid = brink.show("status")["control_pid"]
    command = ndn.command("rib/register", name="/local")
    command = resent(command, lambda kind, v: bytes(8000) if kind == ndn.APP_PARAMETERS else v)
    os.kill(pid, signal.SIGSTOP)
    try:
        for i in range(1200):  # more than the queue holds
            stranger.ask(f"/localhop/nfd/rib/register/{i}/{'x' * 8000}", lifetime=50)
            if i % 10 == 0:
                stranger.ask(f"/nowhere/{i}")
                stranger.expect("nack")
        local.send(command)
        local.ask("/nowhere")
        local.expect("nack")
    finally:
        os.kill(pid, signal.SIGCONT)
    assert ndn.ControlResponse(local.expect("data").content).status == 200
    assert brink.drops()["send_queue_full"] > 1000


@pytest.mark.sanitized
def test_an_announcement_makes_a_route(start, root, alice):
    brink = start()
    remote, local, bob = brink.connect("udp"), brink.connect("tcp"), Key("/site/bob", root)

    def announce(announcement, key=alice, client=remote, **options):
        command = key.command("rib/announce", payload=announcement, **options)
        return send_command(client, command, alice, bob)

    body = announce(alice.announcement("/site/alice/a")).body
    (route,) = brink.routes()
    fixed = {"origin": 129, "cost": 2048, "flags": 1, "expiration": 60_000}
    assert body == {"name": "/site/alice/a", "face_id": route["face"]} | fixed
    assert (route["prefix"], route["origin"], route["cost"]) == ("/site/alice/a", 129, 2048)
    assert (
        0 < announce(alice.announcement("/site/alice/a", valid=(-9, 9))).body["expiration"] <= 1e4
    )
    assert announce(alice.announcement("/site/alice/a", valid=(-9, -5))).body["expiration"] == 0
    brink.wait_for_no_route("/site/alice/a")

    genuine = alice.announcement("/site/alice/a")
    expect_refusal(announce(genuine.replace(b"alice\x08\x01a", b"alice\x08\x01b")), "not match")
    expect_refusal(announce(bob.announcement("/site/alice/a")), "/site/bob may register only")
    expect_refusal(announce(genuine, bob), "/site/bob may register only")
    expect_refusal(announce(alice.certificate), "must be named", 400)
    expect_refusal(announce(b"junk"), "hold a prefix announcement", 400)
    assert brink.routes() == []

    anyone = Key("/anyone")
    assert announce(anyone.announcement("/b"), anyone, local, scope="/localhost/nfd").status == 200
    brink.connect().ask("/b/x")
    local.expect("interest", "/b/x")


@pytest.mark.sanitized
def test_an_operator_has_the_listed_privileges(bed):
    operator, lapsed, forger = Key("/operator"), Key("/gone", valid=(-DAY, -5)), Key("/operator")
    forger.locator = operator.locator
    listed = [
        {"certificate": key.save(bed.directory), "privileges": ["strategy-choice", "rib"]}
        for key in (operator, lapsed)
    ]
    brink = bed.start(trust={"operators": listed})
    guest = brink.connect("tcp")  # which has no credentials

    def signed(key, verb="strategy-choice/unset", **parameters):
        return key.command(verb, scope="/localhost/nfd", name="/a", **parameters)

    command = signed(operator)
    assert send_command(guest, command).status == 200
    other = brink.connect().register("/b")["face_id"]
    assert send_command(guest, signed(operator, "rib/register", face_id=other)).status == 200
    for refused, words in [
        (resent(command), "replay"),
        (signed(forger), "does not match"),
        (signed(lapsed), "expired at"),
        (signed(operator, "cs/erase"), "admin_group"),
        (signed(Key("/other")), "admin_group"),
    ]:
        expect_refusal(send_command(guest, refused), words)
    remote = brink.connect("udp")
    remote.send(operator.command("rib/register", name="/operator"))
    remote.expect("nack")


def test_a_reload_reads_the_anchors_again(bed, root, alice):
    anchors, brink = bed.new_directory("anchors"), bed.start()
    remote = brink.connect("udp")
    (anchors / "raw").write_bytes(root.certificate)
    brink.configure(trust={"anchors": [anchors]})
    brink.cli("reload")
    assert register(remote, alice, "/site/alice").status == 200

    brink.configure(trust={"anchors": [anchors / "absent"]})
    assert "cannot read" in brink.cli("reload", status=1).output
    assert register(remote, alice, "/site/alice").status == 200

    (anchors / "raw").unlink()
    brink.configure(trust={"anchors": [Key("/site").save(anchors)]})
    brink.cli("reload")
    expect_refusal(register(remote, alice, "/site/alice", root), "no issuer but itself")

    next(anchors.iterdir()).unlink()
    restart(brink, "control")
    expect_refusal(register(remote, alice, "/site/alice"), "under none of trust.anchors")

    brink.configure(trust=None)
    brink.cli("reload")
    remote.send(alice.command("rib/register", name="/site/alice"))
    remote.expect("nack")
    assert brink.show("status")["routes"] == 1


def test_check_says_what_is_wrong_with_an_anchor(bed, root):
    directory = bed.new_directory("anchors")
    (directory / "text").write_text("not a certificate!\n")
    (directory / "data").write_bytes(ndn.data("/a"))
    expired = Key("/old", valid=(-DAY, -5)).save(directory)
    for anchor, level, words in [
        (root.save(directory), "ok", "anchors: 1"),
        (expired, "warning", "have a new one issued"),
        (directory, "warning", "ndnsec cert-dump"),
        (bed.new_directory("empty"), "warning", "holds no certificate"),
        (directory / "absent", "problem", "No such file"),
        (directory / "data", "problem", "is not IDENTITY/KEY/"),
        (directory / "text", "problem", "base64"),
    ]:
        brink = bed.prepare(trust={"anchors": [anchor]})
        report = bed.brink("check", "-c", brink.config_path, "--json", status=None).json()
        found = [finding for finding in report["findings"] if finding["subject"] == "trust"]
        assert {finding["level"] for finding in found} == {level}
        assert any(words in finding["message"] for finding in found), found
    assert "base64" in bed.brink("run", "-c", brink.config_path, status=1).output
