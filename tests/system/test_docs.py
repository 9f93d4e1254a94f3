"""The manual's examples, options and links, held against the programs and the tree."""

import functools
import re
import subprocess

import pytest

from harness.brink import BRINK, SOURCE_DIR

PAGES = [SOURCE_DIR / "README.md", *sorted((SOURCE_DIR / "docs").rglob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.S | re.M)


def code_in(page):
    """Each line of a code block, and each span of inline code."""
    text = page.read_text().replace("\\\n", " ")
    prose = FENCED.sub("", text)
    fenced = [line for _, block in FENCED.findall(text) for line in block.splitlines()]
    return fenced + re.findall(r"^    (.*)", prose, re.M) + re.findall(r"`([^`]+)`", prose)


@functools.cache
def help_of(*words):
    return subprocess.check_output([BRINK, *words, "--help"], text=True, timeout=60)


def unknown_words(arguments):
    """The subcommand and the options that `--help` does not list."""
    command = []
    for word in arguments:
        text = help_of(*command)
        names = re.findall(
            r"^  ([a-z-]+) ", text.partition("Commands:\n")[2].split("\n\n")[0], re.M
        )
        # A command that has no help of its own repeats its parent's.
        if not re.fullmatch(r"[a-z][a-z-]*", word) or (command and text == help_of(*command[:-1])):
            break
        if word not in names and f"`brink {' '.join([*command, word])}`" not in text:
            if names:
                return [word]
            break
        command.append(word)
    known = re.findall(r"(?<![\w-])--?[a-z][\w-]*", help_of() + help_of(*command))
    return [word for word in arguments if re.match(r"--?[a-z]", word) and word not in known]


def test_every_command_and_option_exists():
    calls = {
        (page.name, match[1])
        for page in PAGES
        for code in code_in(page)
        if (match := re.search(r"(?<![\w-])(?<!-u )brink ([^#&|;]*)", code))
    }
    assert len(calls) > 100
    assert [call for call in sorted(calls) if unknown_words(call[1].split())] == []


@pytest.mark.parametrize("call", ["shw", "show cash", "gen consume URI --zipff 1", "run -x"])
def test_a_wrong_call_would_be_noticed(call):
    assert unknown_words(call.split())


def test_every_configuration_and_scenario_is_accepted(bed):
    blocks = [block for page in PAGES for block in FENCED.findall(page.read_text())]
    examples = [text for kind, text in blocks if kind == "yaml" and "scrape_configs" not in text]
    assert len(examples) > 5
    path = bed.directory / "example.yaml"
    for example in examples:
        path.write_text(example)
        if "topology:" in example:
            bed.brink("sim", path, "--scale", 0.001, "--repeats", 1, "--jobs", 1)
        else:
            bed.brink("check", "--file-only", "-c", path)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", page.read_text()), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_and_path_leads_somewhere():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors_of(target)):
                broken.append((page.name, f"{path}#{anchor}"))
        paths = re.findall(
            r"(?<![\w/])(?:docs|scripts|tests)/[a-z\d_./-]*", "\n".join(code_in(page))
        )
        broken += [(page.name, path) for path in paths if not (SOURCE_DIR / path).exists()]
    assert broken == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [
        page.name for page in PAGES[1:] if f"({page.relative_to(SOURCE_DIR)})" not in readme
    ] == []
