"""Fetching ahead of a reader, seen from the producer and in the counters."""

import time

import pytest

from harness import ndn
from harness.wait import wait_for_value

pytestmark = pytest.mark.sanitized

WINDOW = 3
CONVENTIONS = {
    "current": lambda number: ndn.tlv(50, number),
    "rev2": lambda number: ndn.tlv(33, number),
    "marker": lambda number: ndn.tlv(ndn.GENERIC, b"\0" + ndn.natural(number)),
}


class Film:
    """A producer of one segmented object."""

    def __init__(self, brink, segments, convention="current"):
        encode = CONVENTIONS[convention]
        self.names = [ndn.uri(ndn.name("/film/v=1") + encode(n)) for n in range(segments)]
        self.producer = brink.serve(
            "/film",
            lambda interest: ndn.data(
                interest.name, interest.name.encode(), final_block=encode(segments - 1)
            ),
        )

    def assert_asked_once_for(self, count):
        assert sorted(self.producer.names) == sorted(self.names[:count])


def wait_for_prefetched(brink, count):
    wait_for_value(lambda: brink.show("cache")["prefetched"], count, "prefetched")


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_the_window_moves_with_the_reader_and_stops_at_the_final_block(bed, workers, convention):
    brink = bed.start(workers=workers, prefetch={"window": WINDOW})
    film, reader = Film(brink, 8, convention), brink.connect()
    for number, name in enumerate(film.names):
        assert reader.fetch(name).content == name.encode()
        furthest = min(number + WINDOW, 7)
        wait_for_prefetched(brink, furthest)
        film.assert_asked_once_for(furthest + 1)

    reader.expect_silence()
    film.assert_asked_once_for(8)
    cache = brink.show("cache")
    assert (cache["hits"], cache["prefetch_used"]) == (7, 7)


def test_the_automatic_window_stops_at_the_final_block_once_it_is_known(bed, workers):
    brink = bed.start(workers=workers, prefetch={"window": "auto"})
    producer, reader = brink.registered("/film"), brink.connect()
    names = [f"/film/seg={number}" for number in range(40)]

    def answer(interest):
        return ndn.data(interest.name, final_block="seg=39") if interest.name in names else None

    reader.ask(names[0])
    blind = [producer.expect("interest")]
    while interest := producer.receive(0.2):
        blind.append(interest)
    producer.send(*filter(None, map(answer, blind)))
    reader.expect("data", names[0])
    informed = bed.serve(producer, answer)
    for name in names[1:]:
        reader.fetch(name)

    reader.expect_silence()
    assert set(informed.names) <= set(names)
    assert brink.show("cache")["prefetch_used"] > 0


def test_segment_numbers_grow_past_one_byte(bed, workers):
    brink = bed.start(workers=workers, prefetch={"window": WINDOW})
    film = Film(brink, 300)
    brink.connect().fetch(film.names[254])
    wait_for_prefetched(brink, WINDOW)
    assert sorted(film.producer.names) == sorted(film.names[254:258])


def test_a_request_joins_a_prefetch_on_its_way(bed, workers):
    brink = bed.start(workers=workers, prefetch={"window": 1})
    producer, reader = brink.registered("/film"), brink.connect()
    reader.ask("/film/seg=0")
    first = producer.expect("interest")
    # A slow producer. After a quick reply, a prefetch would be overdue within 10 ms.
    time.sleep(0.5)
    producer.send(ndn.data(first.name))
    reader.expect("data")
    producer.expect("interest", "/film/seg=1")

    reader.ask("/film/seg=1")
    producer.expect("interest", "/film/seg=2")
    producer.send(ndn.data("/film/seg=1"))

    reader.expect("data", "/film/seg=1")
    assert brink.show("cache")["prefetch_late"] == 1


def test_prefetched_data_waits_even_when_nothing_is_admitted(bed, workers):
    cache = {"admission": "never", "admit_while_room": False}
    brink = bed.start(workers=workers, cache=cache, prefetch={"window": WINDOW})
    film, reader = Film(brink, WINDOW + 1), brink.connect()
    reader.fetch(film.names[0])
    wait_for_prefetched(brink, WINDOW)
    film.producer.close()
    for name in film.names[1:]:
        reader.fetch(name)
    wait_for_value(lambda: brink.show("cache")["entries"], 0, "entries")


@pytest.mark.parametrize(("window", "name"), [(0, "/film/seg=0"), (WINDOW, "/film/seq=0")])
def test_nothing_is_fetched_ahead_when_off_or_without_a_segment(bed, window, name):
    brink = bed.start(prefetch={"window": window})
    producer, reader = brink.serve("/film"), brink.connect()
    reader.fetch(name)
    reader.fetch(name)
    reader.expect_silence()
    assert producer.names == [name]


def test_a_prefetch_is_an_ordinary_request_upstream(bed):
    core = bed.start(prefetch={"window": 2})
    edge = bed.start(
        prefetch={"window": 1},
        faces=[{"name": "core", "remote": core.udp}],
        routes=[{"prefix": "/film", "via": "core"}],
    )
    film = Film(core, 20)
    edge.connect().fetch(film.names[0])
    wait_for_prefetched(edge, 1)
    wait_for_prefetched(core, 3)
    edge.connect().expect_silence()
    film.assert_asked_once_for(4)
