"""Slips in a file or on a command line get their plain meaning, or a message with the cause."""

import os

import pytest

from harness.brink import BRINK

FACE = "faces: [{name: up, remote: 'udp://127.0.0.1:9'}]\n"
NAMES = [
    ("/video/*", "no wildcard"),
    ("/video*", "no wildcard"),
    ("/video, /news", "looks like a list"),
    ("/video,/news", "looks like a list"),
    ("/video /news", "looks like a list"),
    ("/vid\u200beo", "invisible space"),
]


def check(bed, text, *arguments, status):
    path = bed.directory / "brink.yaml"
    path.write_text(text)
    return bed.brink("check", "-c", path, *arguments, status=status).output


@pytest.mark.parametrize(("name", "cause"), NAMES)
def test_a_name_that_would_match_nothing_is_refused(bed, name, cause):
    assert cause in check(bed, f"{FACE}routes:\n- via: up\n  prefix: {name}\n", status=1)
    assert cause in bed.brink("route", "add", name, "up", status=2).stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("faces: [{name: up, remote: 'udp://127.0.0.1', capacity: 100MBps}]", "bytes a second"),
        ("cache: {max_entries: 65.000}", "thousands"),
        ("cache: {max_entries: 65,000}", "a comma ends a value"),
        ("cache:\n\u00a0\u00a0size: 1GiB", "no-break"),
        ("listen: unix:///tmp/a.sock, tcp://127.0.0.1", "needs brackets"),
        ("listen: unix:///tmp/a.sock tcp://127.0.0.1", "more than one URI"),
        ("snapshot: /tmp/a, /tmp/b", "give one path"),
        ("run_dir: $HOME/brink", "not expanded"),
        ("cache: {size: 1,5GB}", "a comma ends a value"),
        ("prefetch: off", "The keys here are window"),
        ("prefixes:\n- prefix: /v/{a,b}", "not expanded"),
        ("prefixes:\n- prefix: /${SITE}/v", "not expanded"),
        ("prefixes:\n- prefix: /private# secret", "include a comment"),
        ("prefixes:\n- prefix: /private ; secret", "include a comment"),
        ("snapshot: /tmp/a#keep", "include a comment"),
        ("cache:\n  size: 1GB# big", "include a comment"),
        ("prefixes: [{prefix: /private cache:false}]", "the next key"),
        ("prefixes: [{prefix: /private/...}]", "no wildcard"),
        ("prefixes: [{prefix: /private\u201d}]", "curly quotes"),
        ("run_dir: \u201c/run/a\u201d", "curly quotes"),
        ("prefixes: [{prefix: /video\uff0fhd}]", "full-width"),
        ("cache: {size: \uff12GiB}", "full-width"),
        ("cache\uff1a\n  size: 1GiB", "full-width"),
        ("prefixes:\n\u2013 prefix: /a\n  cache: false", "typographic dash"),
        ("cores: 0\u20131", "typographic dash"),
        ("cache.size: 1GB", "in place of the dot"),
        ("cores: 0 1", "commas between"),
        ("cores: 1-0", "backwards"),
        ("cores: 0-64", "the most is 64"),
        ("cores: [0-2, 2]", "listed twice"),
        ("workers: 2\ncores: 0-2,5", "one core for each worker"),
    ],
)
def test_a_slip_in_the_file_is_named(bed, text, cause):
    assert cause in check(bed, text, "--file-only", status=1)


@pytest.mark.parametrize(
    ("text", "choice"),
    [
        ("threads: 2", "workers"),
        ("prefixes: [{prefix: /a, size: 1MB}]", "quota"),
        ("prefixes: [{prefix: /a, no_cache: true}]", "cache"),
        ("prefixes: [{prefix: /a, nocache: true}]", "cache"),
        ("cache: {eviction: arc}", "auto"),
        (FACE + "routes: [{prefix: /a, via: origin}]", "up"),
    ],
)
def test_a_word_that_resembles_none_gets_the_choices_and_no_guess(bed, text, choice):
    complaint = check(bed, text, "--file-only", status=1)
    assert choice in complaint.partition("choose ")[2]
    assert "did you mean" not in complaint


@pytest.mark.parametrize(
    "prefix",
    ["/chat/#general", "/docs/C#/a", "/Bob\u2019s files", "/a\uff08b\uff09", "'/a#b'", "'/a/...'"],
)
def test_an_odd_name_that_is_meant_passes(bed, prefix):
    check(bed, f"prefixes:\n- prefix: {prefix}", "--file-only", status=0)


def test_a_repeated_option_gets_a_warning(bed):
    assert "only the last counts" in check(bed, "", "--file-only", "-c", "/dev/null", status=0)


@pytest.mark.parametrize("cores", ["0-3", "0-2,8", "[0-1, 4-5]", "0 - 3", "' 0-2, 8 '"])
def test_cores_may_be_ranges(bed, cores):
    check(bed, f"workers: 4\ncores: {cores}", "--file-only", status=0)


@pytest.mark.parametrize("cores", ["0 1", "[0 1]", "0-1 4-5", "0,1 2"])
def test_cores_need_commas_between_them(bed, cores):
    assert "put commas" in check(bed, f"cores: {cores}", "--file-only", status=1)


def test_one_core_may_have_blanks_around_it(bed):
    check(bed, "workers: 1\ncores: '3 '", "--file-only", status=0)


def test_a_no_break_space_after_a_value_is_a_blank(bed):
    cache = bed.prepare(
        faces=[{"name": "up", "remote": f"udp://127.0.0.1:{bed.free_port()}"}],
    )
    routes = "routes:\n- prefix: /video\u00a0\n  via: up\u00a0\n  cost: 7\u00a0\n"
    text = cache.config_path.read_text()
    cache.config_path.write_text(text + routes)
    cache.process = bed.spawn(BRINK, "run", "-c", cache.config_path)
    cache.wait_serving()
    assert [route["cost"] for route in cache.routes("/video")] == [7]


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (["status"], "`brink show status`"),
        (["stop"], "SIGTERM"),
        (["relaod"], "did you mean `brink reload`?"),
        (["frobnicate"], "--help` lists them"),
        (["cache", "purge"], "list, erase, warm or save"),
        (["show", "cache", "\u2013json"], "typographic dash"),
        (["route", "add", "\u201c/a\u201d", "up"], "curly quotes"),
        (["trace", "/a"], "--prefix /a"),
        (["run", "brink.yaml"], "-c brink.yaml"),
        (["check", "brink.yaml"], "-c brink.yaml"),
        (["check", "--run-dir", "/tmp/a\u00a0"], "no-break"),
    ],
)
def test_a_wrong_call_gets_advice_that_helps(bed, words, advice):
    assert advice in bed.brink(*words, status=2).stderr


@pytest.mark.parametrize("command", ["check", "run"])
def test_too_little_memory_blames_the_setting_that_takes_it(bed, command):
    if os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") > 100 * 2**30:
        pytest.skip("needs a machine with less than 100 GiB")
    cache = bed.prepare(workers=64, hugepages="off", limits={"pit_entries": 2**24})
    refusal = bed.brink(command, "-c", cache.config_path, status=1).output
    assert "lower limits.pit_entries" in refusal
