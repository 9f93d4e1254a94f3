"""brink replay on logs as servers write them."""

import bz2
import gzip
import json
import lzma
import random
import subprocess
from collections import OrderedDict

import pytest

# The URL and the bytes sent. Three objects, and two hits that carry 500 of 1,500 bytes.
REQUESTS = [("/a", 500), ("/b?v=1", 200), ("/a", 0), ("/b?v=2", 300), ("/a", 500)]


def access_log(site=""):
    return "".join(
        f'{site}192.0.2.{i} - - [10/Oct/2025:13:55:3{i} -0700] "GET {url} HTTP/1.{i % 3}" '
        f'{200 if size else 304} {size or "-"} "-" "Agent \\"{i}\\" (a, b; c)"\n'
        for i, (url, size) in enumerate(REQUESTS)
    )


def w3c_log(delimiter):
    lines = ["#Version: 1.0"]
    for i, (url, size) in enumerate(REQUESTS):
        stem, _, query = url.partition("?")
        fields = {"time": i, "cs-uri-stem": stem, "cs-uri-query": query or "-", "sc-bytes": size}
        names = list(fields) if i < 3 else sorted(fields)
        if i in (0, 3):
            lines.append("#Fields: " + " ".join(names))
        lines.append(delimiter.join(str(fields[name]) for name in names))
    return "\r\n".join(lines)


def lines_of(make):
    return "".join(f"{make(i, *request)}\n" for i, request in enumerate(REQUESTS))


LOGS = {
    "combined": ("url", access_log()),
    "vhost": ("vhost + url", access_log("example.org:443 ")),
    "iis": ("cs-uri-stem + cs-uri-query", w3c_log(" ")),
    "cloudfront": ("cs-uri-stem + cs-uri-query", w3c_log("\t")),
    "nginx-json": (
        "request",
        lines_of(
            lambda i, url, size: json.dumps(
                {"id": i, "request": f"GET {url} HTTP/1.{i}", "body_bytes_sent": str(size)}
            )
        ),
    ),
    "caddy": (
        "request.uri",
        '{"name": "starting"}\n'
        + lines_of(lambda i, url, size: json.dumps({"request": {"uri": url}, "size": size})),
    ),
    "csv": (
        "request_uri",
        "id,time,request_uri,bytes\n" + lines_of(lambda i, url, size: f"{i},{i},{url},{size}"),
    ),
}


def replay(bed, content, *arguments, status=0):
    path = bed.directory / "log"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return bed.brink("replay", path, "--json", *arguments, status=status)


@pytest.mark.sanitized
@pytest.mark.parametrize("kind", LOGS)
def test_each_format_gives_the_same_requests(bed, kind):
    column, text = LOGS[kind]
    result = replay(bed, text, "--size", "1MB")
    report = result.json()
    assert (report["requests"], report["distinct_objects"], report["hits"]) == (5, 3, 2)
    assert report["byte_hit_ratio"] == pytest.approx(1 / 3)
    assert report["id_column"] == column
    assert f'column "{column}"' in result.stderr


def test_lines_without_a_url_are_counted_and_left_out(bed):
    requests = "", "-", r"\x16\x03\x01"
    empty = "".join(f'::1 - - [10/Oct/2025:13:55:36 +0000] "{r}" 400 0\n' for r in requests)
    result = replay(bed, access_log() + empty + "192.0.2.1 - - [10/Oc")
    assert (result.json()["requests"], result.json()["skipped_lines"]) == (5, 4)
    assert "the first at line 6" in result.stderr


def test_sites_in_one_log_have_their_own_objects(bed):
    text = access_log("a.example:80 ") + access_log("b.example:80 ")
    assert replay(bed, text).json()["distinct_objects"] == 6


def test_columns_by_number_still_cut_an_access_log_at_blanks(bed):
    report = replay(bed, access_log(), "--id-column", 1, "--size-column", 8).json()
    assert (report["requests"], report["distinct_objects"]) == (5, 5)


@pytest.mark.sanitized
@pytest.mark.parametrize("kind", [gzip, bz2, lzma, "zstd", "lz4"])
def test_compressed_logs_are_read_whole_or_refused(bed, kind):
    text = access_log().encode()
    is_command = isinstance(kind, str)
    packed = (
        subprocess.check_output([kind, "-c"], input=text) if is_command else kind.compress(text)
    )
    assert replay(bed, packed + packed).json()["requests"] == 10
    assert "cut short" in replay(bed, packed[:-30], status=1).stderr


def test_a_column_in_which_nothing_repeats_gets_a_warning(bed):
    text = "id,time,what\n1,0,a\n2,0,a\n"
    assert "no id repeats" in replay(bed, text).stderr
    assert "no id repeats" not in replay(bed, text, "--id-column", "what").stderr


@pytest.mark.parametrize(
    ("text", "arguments", "cause"),
    [
        ('[\n {"url": "/a"},\n {"url": "/a"}\n]\n', [], "jq -c"),
        ('{"what": "/a"}\n', [], 'choose the id column; the columns are: 1 "what"'),
        ("/a\n/a\n", ["--size", "1MB"], "choose the size column"),
        ("url,size\n/a,-\n", ["--size", "1MB"], "is 0"),
    ],
)
def test_what_cannot_be_read_is_explained(bed, text, arguments, cause):
    assert cause in replay(bed, text, *arguments, status=1).stderr


def test_sizes_fill_a_cache_sized_in_bytes(bed):
    draws = random.Random(1)
    sizes = [draws.randint(1, 20) * 10**6 for _ in range(100)]
    requests = draws.choices(range(100), [1 / (rank + 1) for rank in range(100)], k=1000)
    text = "url,size\n" + "".join(f"/{item},{sizes[item]}\n" for item in requests)
    results = replay(bed, text, "--size", "50MB,300MB").json()["results"]
    assert [result["size_bytes"] for result in results] == [50e6, 300e6]
    for result in results:
        held, hits = OrderedDict(), 0
        for item in requests:
            hits += item in held
            held[item] = sizes[item]
            held.move_to_end(item)
            while sum(held.values()) > result["size_bytes"]:
                held.popitem(last=False)
        assert result["hits"] == hits
