"""brink replay on logs as servers write them."""

import bz2
import gzip
import json
import lzma
import random
import subprocess
import tarfile
import zipfile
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


def wrapped(text, key, **others):
    return "".join(json.dumps(others | {key: line}) + "\n" for line in text.splitlines(True))


JSON_LOG = lines_of(lambda i, url, size: json.dumps({"uri": url, "bytes": size}))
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
    "syslog": ("vhost + url", access_log("Jan  2 10:00:00 web1 apache2[7]: example.org:443 ")),
    "compose": ("vhost + url", access_log("web-1  | example.org:443 ")),
    "kubernetes": ("vhost + url", access_log("2025-10-10T13:55:36Z stdout F example.org:443 ")),
    "docker": ("url", wrapped(access_log(), "log", stream="stdout")),
    "shipper": ("url", wrapped(access_log(), "message", file="/var/log/access.log")),
    "docker-json": ("uri", wrapped(JSON_LOG, "log")),
    "syslog-json": ("uri", JSON_LOG.replace("{", "Jan  2 10:00:00 web1 nginx: {")),
    "path-of-the-log": (
        "request",
        lines_of(lambda i, url, size: json.dumps({"path": "/log", "request": url, "bytes": size})),
    ),
    "uri-without-query": (
        "request",
        "uri,request,bytes\n" + lines_of(lambda i, url, size: f"{url[:2]},GET {url} HTTP/2,{size}"),
    ),
    "numbered-requests": (
        "path",
        "request,path,bytes\n" + lines_of(lambda i, url, size: f"{i},{url},{size}"),
    ),
    "traefik": (
        "RequestPath",
        lines_of(
            lambda i, url, size: json.dumps(
                {"DownstreamContentSize": size, "RequestPath": url, "ServiceURL": "http://web"}
            )
        ),
    ),
    "elastic": (
        "url.original",
        lines_of(
            lambda i, url, size: json.dumps(
                {
                    "log": {"file": {"path": "/log"}},
                    "url": {"original": url},
                    "http": {"request": {"bytes": 9}, "response": {"body": {"bytes": size}}},
                }
            )
        ),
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


@pytest.mark.sanitized
@pytest.mark.parametrize(
    ("header", "row", "column"),
    [
        ("cs-uri-stem,cs-uri-query\n", "/get,f=N", "cs-uri-stem + cs-uri-query"),
        ("domain;path\n", "N.example;/", "domain + path"),
        ("", '{"uri": "/get", "args": "f=N"}', "uri + args"),
        ("", '{"RequestHost": "N.example", "RequestPath": "/"}', "RequestHost + RequestPath"),
        (
            "",
            'N.example 192.0.2.1 - - [10/Oct/2025:13:00:00] "GET / HTTP/1.1" 200 9',
            "vhost + url",
        ),
    ],
)
def test_a_site_or_query_in_its_own_column_joins_the_id(bed, header, row, column):
    text = header + "".join(row.replace("N", letter) + "\n" for letter in "abca")
    for arguments in [], ["--id-column", column]:
        report = replay(bed, text, *arguments).json()
        assert (report["id_column"], report["distinct_objects"]) == (column, 3)


def test_an_absolute_url_names_its_own_site(bed):
    text = "vhost,url\na.example,http://a.example/\na.example:80,http://a.example/\n"
    assert replay(bed, text).json()["distinct_objects"] == 1
    assert replay(bed, text, "--id-column", "vhost+url").json()["distinct_objects"] == 2


def test_joined_columns_do_not_run_together(bed):
    text = "a,b,c\nx,/y,\nx/y,,\nx,,/y\nx?z,,\nx,z,\nx,z,-\n"
    assert replay(bed, text, "--id-column", "a+b+c").json()["distinct_objects"] == 5


def test_a_host_that_may_be_the_client_is_joined_on_request(bed):
    text = "host,path\na.example,/\nb.example,/\n"
    assert "--id-column 'host + path'" in replay(bed, text).stderr
    assert replay(bed, text, "--id-column", "host + path").json()["distinct_objects"] == 2
    assert "no id column" in replay(bed, text, "--id-column", "host+url", status=1).stderr


@pytest.mark.parametrize("heading", ["Size (KB)", "size_kb", "SizeKB"])
def test_a_unit_in_the_heading_scales_the_sizes(bed, heading):
    text = f"url,{heading}\n" + "/a,5.5\n/b,5.5\n" * 2
    report = replay(bed, text, "--size", "10KB,11KB", "--size-column", heading).json()
    assert [result["hits"] for result in report["results"]] == [0, 2]


def test_one_large_download_does_not_swell_the_small_objects(bed):
    text = "url,bytes\n" + "".join(f"/{i % 1000},{1900 + i % 200}\n" for i in range(10_000))
    text += "/film,1500000000\n"
    result = replay(bed, text, "--size", "2.5MB")
    assert (result.json()["hits"], "--block-size" in result.stderr) == (9000, False)
    assert "add 300%" in replay(bed, text, "--size", "2.5MB", "--block-size", 8000).stderr


def test_a_decimal_comma_in_a_size_gets_a_warning(bed):
    assert "as in 1.5GB" in replay(bed, access_log(), "--size", "1,5GB").stderr


def test_archives_and_holes_are_named(bed):
    log = bed.directory / "access.log"
    log.write_text(access_log())
    with zipfile.ZipFile(bed.directory / "a.zip", "w") as packed:
        packed.write(log)
    with tarfile.open(bed.directory / "a.tgz", "w:gz") as packed:
        packed.add(log)
    for name in "a.zip", "a.tgz":
        assert "unpack it" in bed.brink("replay", bed.directory / name, status=1).stderr
    for hole in "\0" * 6, "\0" * 100_000:
        assert "zero bytes" in replay(bed, access_log() + hole + access_log(), status=1).stderr
    assert "zero bytes" in replay(bed, "\0" * 4096 + access_log(), status=1).stderr


def test_utf16_that_is_cut_short_is_not_said_to_have_holes(bed):
    complaint = replay(bed, access_log().encode("utf-16")[:-1], status=1).stderr
    assert "UTF-16LE, but is damaged or cut short" in complaint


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
    assert "unpack" in replay(bed, packed + text, status=1).stderr


def test_a_request_line_in_any_column_stands_for_its_url(bed):
    text = lines_of(lambda i, url, size: f'[{i}] "GET {url} HTTP/1.{i}" 200 - 0 {size}')
    assert replay(bed, text, "--id-column", 2).json()["distinct_objects"] == 3


def test_syslogs_summary_of_repeats_is_left_out_with_a_warning(bed):
    summary = f"Jan  2 10:00:00 web1 nginx: message repeated 9 times: [ {access_log()}"
    assert replay(bed, summary).json()["skipped_lines"] == 1


def test_a_column_that_never_varies_gets_a_warning(bed):
    assert "the same id" in replay(bed, "file,what\nlog,a\nlog,b\n").stderr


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
