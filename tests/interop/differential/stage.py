"""Performs steps on one forwarder, and collects what each face receives.

Nothing here sleeps to let a step take effect. A barrier is an Interest without a route: its Nack
comes after all that the face sent before it, and after all that was queued for the face.
"""

import contextlib
import itertools
import socket
import time
from dataclasses import replace

from differential.steps import (
    UPLINK,
    Answer,
    Ask,
    Close,
    Data,
    Got,
    Join,
    Multicast,
    Produce,
    Refuse,
    Register,
    Serve,
    Unregister,
    is_under,
)

from harness import client, ndn
from harness.wait import DEADLINE

FACE_QUERY, RECORD, ROUTE = 150, 128, 129
FACE_ID, URI = ndn.PARAMETER_TYPES["face_id"], ndn.PARAMETER_TYPES["uri"]
ROUTE_FIELDS = [ndn.PARAMETER_TYPES[key] for key in ("face_id", "origin", "cost", "flags")]
BARRIER = "/barrier"
NO_CACHE = {ndn.CACHE_POLICY: ndn.tlv(ndn.CACHE_POLICY_TYPE, 1)}
# A producer that is asked for more in one step has met a prefetcher without bounds.
SERVING_ROUNDS_MAX = 100


class WrongRoutesError(AssertionError):
    def __init__(self, forwarder, listed, expected):
        super().__init__(f"rib/list has {listed}, not {expected}")
        self.forwarder = forwarder


class Forwarder:
    """An Nfd or a Brink, with a connection that manages it for all scenarios."""

    def __init__(self, daemon, workers=1):
        self.daemon, self.workers = daemon, workers
        self.manager = daemon.connect()
        self.serial = itertools.count()

    def manage(self, verb, **parameters):
        response = self.manager.command(verb, **parameters)
        assert response.status == 200, (verb, parameters, response)

    def face_id(self, uri):
        query = ndn.tlv(ndn.GENERIC, ndn.tlv(FACE_QUERY, ndn.tlv(URI, uri)))
        records = ndn.fields(self.manager.dataset("faces/query", query))
        return ndn.number(ndn.fields(records[RECORD]), FACE_ID)

    def table(self, dataset, root):
        """The (prefix, fields) of each route or next hop under `root`."""
        # NFD would repeat its last answer for a second, if asked by the same name.
        content = self.manager.dataset(dataset, ndn.name(str(next(self.serial))))
        wanted = ndn.name(root)
        records = [ndn.split(record) for _, record in ndn.split(content) if wanted in record]
        return [
            (ndn.uri(record[0][1]), ndn.fields(value))
            for record in records
            for tlv_type, value in record
            if tlv_type == ROUTE
        ]


class Stage:
    """One scenario's faces on one forwarder."""

    def __init__(self, forwarder, root):
        self.forwarder, self.root = forwarder, root
        self.clients, self.face_ids, self.strategy_prefixes = {}, {}, []
        self.interests = []  # Every (Got, Packet) of that kind so far.
        self.data_by_wire = {}
        self.serving, self.unserved, self.held = None, [], []
        self.inbox = []

    def perform(self, step, routes):
        """Returns what was received since the last step. `routes` is the RIB after this one."""
        match step:
            case Join():
                self._join(step.face)
            case Close():
                self._close(step.face)
            case Multicast():
                strategy = "/localhost/nfd/strategy/multicast"
                self.forwarder.manage("strategy-choice/set", name=step.prefix, strategy=strategy)
                self.strategy_prefixes.append(step.prefix)
            case Register():
                self._change_route("rib/register", step, cost=step.cost, flags=step.flags)
            case Unregister():
                self._change_route("rib/unregister", step)
            case Ask():
                self.clients[step.face].send(step.wire)
            case Answer():
                self._send_data(step.face, step.data, step.no_cache)
            case Refuse():
                self._refuse(step)
            case Serve():
                self.serving = step
            case Produce():
                self.serving = replace(self.serving, produced=step.produced)
                self.unserved, self.held = self.held, []
        if isinstance(step, Register | Unregister | Close):
            self._wait_for_routes(routes)
        elif isinstance(step, Ask | Answer | Refuse):
            self._barrier([step.face], self.forwarder.workers**2)
        return self.collect()

    def collect(self, probes=1):
        """A barrier passes through one worker, so it takes several `probes` to flush them all."""
        self._barrier(self.clients, probes)
        for _ in range(SERVING_ROUNDS_MAX):
            if not self.unserved:
                break
            waiting, self.unserved = self.unserved, []
            for interest, packet in waiting:
                self._serve(interest, packet)
            self._barrier([self.serving.face], self.forwarder.workers**2)
            self._barrier(self.clients, probes)
        received, self.inbox = self.inbox, []
        return received

    def next_hops(self):
        """The FIB, as a set of (prefix, face, cost)."""
        faces = {face_id: face for face, face_id in self.face_ids.items()}
        cost = ndn.PARAMETER_TYPES["cost"]
        return {
            (prefix, faces[ndn.number(hop, FACE_ID)], ndn.number(hop, cost))
            for prefix, hop in self.forwarder.table("fib/list", self.root)
        }

    def clear(self):
        if UPLINK in self.clients:
            self._close(UPLINK)
        for connection in self.clients.values():
            connection.close()
        for prefix in self.strategy_prefixes:
            self.forwarder.manage("strategy-choice/unset", name=prefix)

    def _join(self, face):
        daemon = self.forwarder.daemon
        if face != UPLINK:
            self.clients[face] = client.connect(daemon.unix)
            return
        self.clients[face] = client.connect(daemon.udp, daemon.namespace)
        self._barrier([face])
        host, port = self.clients[face].socket.getsockname()
        self.face_ids[face] = self.forwarder.face_id(f"udp4://{host}:{port}")

    def _close(self, face):
        connection = self.clients.pop(face)
        if face == UPLINK:
            self.forwarder.manage("faces/destroy", face_id=self.face_ids[face])
        else:
            # The forwarder closes its end once it has noticed.
            connection.socket.shutdown(socket.SHUT_WR)
            with contextlib.suppress(EOFError, ConnectionResetError):
                while connection.receive():
                    pass
        connection.close()

    def _change_route(self, verb, step, **parameters):
        parameters |= {"name": step.prefix, "origin": step.origin}
        if step.face == UPLINK:
            self.forwarder.manage(verb, face_id=self.face_ids[UPLINK], **parameters)
            return
        self.clients[step.face].send(ndn.command(verb, **parameters))
        while not is_under((packet := self._receive(step.face)).name, "/localhost"):
            self._note(step.face, packet, before_reply=True)
        response = ndn.ControlResponse(packet.content)
        self.face_ids[step.face] = response.body.pop("face_id")
        self.inbox.append(
            Got(step.face, "reply", verb, content=f"{response.status} {response.body}")
        )

    def _wait_for_routes(self, routes):
        """NFD lists a route only once its FIB has been brought up to date."""
        expected = {(r.prefix, self.face_ids[r.face], r.origin, r.cost, r.flags) for r in routes}
        end = time.monotonic() + DEADLINE
        while True:
            listed = {
                (prefix, *(ndn.number(route, field) for field in ROUTE_FIELDS))
                for prefix, route in self.forwarder.table("rib/list", self.root)
            }
            if listed == expected:
                return
            if time.monotonic() > end:
                raise WrongRoutesError(self.forwarder, listed, expected)

    def _echoed_token(self, face, packet):
        """Forwarders echo a PIT token, and most applications do not."""
        return {ndn.PIT_TOKEN: packet.token} if face == UPLINK and packet.token else {}

    def _send_data(self, face, data, no_cache):
        self.data_by_wire[data.wire] = data
        headers = dict(NO_CACHE) if no_cache else {}
        for interest, packet in self.interests:
            if interest.face == face and interest.matches(data):
                headers |= self._echoed_token(face, packet)
        self.clients[face].send(ndn.frame(data.wire, headers) if headers else data.wire)

    def _send_nack(self, face, packet, reason):
        self.clients[face].send(ndn.nack(packet.wire, reason, self._echoed_token(face, packet)))

    def _refuse(self, step):
        packets = [p for got, p in self.interests if (got.face, got.key) == (step.face, step.key)]
        # An Interest that was merged never came, so the one that it waits for is refused.
        packets = [packet for packet in packets if packet.nonce == step.nonce] or packets
        if packets:
            self._send_nack(step.face, packets[-1], step.reason)

    def _serve(self, interest, packet):
        serving = self.serving
        segment = int(interest.name.rpartition("/seg=")[2])
        if segment < serving.produced:
            data = Data(interest.name, f"s{segment}", serving.freshness, None, serving.final_block)
            self._send_data(serving.face, data, serving.no_cache)
        elif serving.early == "application-nack":
            data = Data(interest.name, "not-yet", None, ndn.CONTENT_TYPE_NACK)
            self._send_data(serving.face, data, serving.no_cache)
        elif serving.early == "nack":
            self._send_nack(serving.face, packet, ndn.NO_ROUTE)
        elif serving.early == "hold":
            self.held.append((interest, packet))

    def _barrier(self, faces, probes=1):
        names = [f"{BARRIER}/{next(self.forwarder.serial)}" for _ in range(probes)]
        for face in faces:
            wires = [ndn.interest(name) for name in names]
            self.clients[face].send(*(wires if face == UPLINK else [b"".join(wires)]))
        for face in faces:
            for _ in names:
                while not is_under((packet := self._receive(face)).name, BARRIER):
                    self._note(face, packet)

    def _receive(self, face):
        packet = self.clients[face].receive()
        assert packet, f"face {face} of {self.root} waited in vain for a reply"
        return packet

    def _note(self, face, packet, before_reply=False):
        got = Got(face, packet.kind, packet.name, before_reply=before_reply)
        if packet.kind == "data":
            data = self.data_by_wire.get(packet.wire)
            got = replace(got, data=data, content=data.content if data else packet.wire.hex())
        else:
            got = replace(got, **interest_fields(packet))
        # Between forwarders, link headers are each one's own affair.
        if face != UPLINK:
            others = [h for h in packet.headers.items() if h[0] not in (ndn.NACK, ndn.PIT_TOKEN)]
            got = replace(got, token=packet.token, other_headers=tuple(others))
        self.inbox.append(got)
        if packet.kind == "interest":
            self.interests.append((got, packet))
            if self.serving and face == self.serving.face and "/seg=" in got.name:
                self.unserved.append((got, packet))


def interest_fields(packet):
    fields = packet.fields
    return {
        "nonce": packet.nonce,
        "can_be_prefix": ndn.CAN_BE_PREFIX in fields,
        "must_be_fresh": ndn.MUST_BE_FRESH in fields,
        "hints": tuple(ndn.uri(h) for _, h in ndn.split(fields.get(ndn.FORWARDING_HINT, b""))),
        "hop_limit": ndn.number(fields, ndn.HOP_LIMIT),
        "lifetime": ndn.number(fields, ndn.LIFETIME),
        "parameters": ndn.tlv(ndn.APP_PARAMETERS, fields.get(ndn.APP_PARAMETERS)),
        "reason": packet.nack_reason,
    }
