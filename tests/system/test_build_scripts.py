"""The scripts keep a build directory current, tried on a tiny project and a stand-in for apt."""

import shutil

import pytest

from harness.brink import SOURCE_DIR

# Without a compiler, a setup takes a fraction of the time.
PROJECT = """
project('tiny', default_options: ['warning_level=1'])
copy = ['cp', '@INPUT@', '@OUTPUT@']
custom_target(input: 'program', output: 'brink', command: copy, install: true, install_dir: 'bin')
subdir('tests')
"""
TESTS = """
custom_target(input: '../program', output: 'tool', command: copy, install: true, install_dir: 'bin')
checker = dependency('checker', method: 'pkg-config', required: false, disabler: true)
test('unit', find_program('true'), args: checker.version(), suite: 'threads')
"""
# An installed package is a pkg-config file.
STAND_INS = {
    "apt-get": """
        [[ ! -e $PKG_CONFIG_LIBDIR/interrupted ]] || exit 100
        [[ $* == *' install '* ]] || exit 0
        for word; do
            [[ $word != [a-z]* || $word == install ]] ||
                printf 'Name: x\\nDescription: x\\nVersion: 1\\n' >"$PKG_CONFIG_LIBDIR/$word.pc"
        done""",
    "dpkg": '[[ $1 == --configure ]] && rm -f "$PKG_CONFIG_LIBDIR/interrupted"',
    "dpkg-query": "ls \"$PKG_CONFIG_LIBDIR\" | sed -n 's/\\(.*\\)\\.pc$/installed \\1/p'",
    "sudo": 'exec "$@"',
}


class Checkout:
    def __init__(self, bed):
        self.bed, self.root = bed, bed.new_directory("checkout")
        self.packages, self.programs = bed.new_directory("packages"), bed.new_directory("bin")
        self.build = self.root / "build"
        shutil.copytree(SOURCE_DIR / "scripts", self.root / "scripts", ignore=lambda *_: ["ruff"])
        (self.root / "tests").mkdir()
        for name, text in {
            "meson.build": PROJECT,
            "tests/meson.build": TESTS,
            "program": "#!/bin/sh\n",
            "scripts/packages.txt": "[build]\nbasics\n[test]\nchecker\n",
        }.items():
            (self.root / name).write_text(text)
        (self.root / "program").chmod(0o755)
        for name, text in STAND_INS.items():
            (self.programs / name).write_text(f"#!/bin/bash\n{text}\n")
            (self.programs / name).chmod(0o755)

    def run(self, command, **options):
        __tracebackhide__ = True
        env = {"BRINK_BUILD": self.build, "PKG_CONFIG_LIBDIR": self.packages}
        line = f"PATH={self.programs}:$PATH; {command}"
        return self.bed.run("bash", "-c", line, cwd=self.root, env=env, **options)

    def passed(self, part="unit"):
        __tracebackhide__ = True
        return int(self.run(f"scripts/test {part}").stdout.splitlines()[-1].split()[0])

    def edit(self, name, old, new):
        path = self.root / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def option(self, name, directory="build"):
        options = self.run(f"meson introspect --buildoptions {directory}").json()
        return next(option["value"] for option in options if option["name"] == name)


@pytest.fixture
def checkout(bed):
    return Checkout(bed)


def test_the_tests_run_after_a_build_that_lacked_their_packages(checkout):
    checkout.run("scripts/run")
    built_at = (checkout.build / "brink").stat().st_mtime_ns
    assert checkout.passed() == 1
    assert (checkout.build / "brink").stat().st_mtime_ns == built_at


def test_the_other_order_sets_up_only_once(checkout):
    assert checkout.passed() == 1
    set_up_at = (checkout.build / "build.ninja").stat().st_mtime_ns
    checkout.run("scripts/run")
    assert checkout.passed() == 1
    assert (checkout.build / "build.ninja").stat().st_mtime_ns == set_up_at


def test_a_directory_set_up_by_hand_gains_the_tests_and_keeps_its_options(checkout):
    checkout.run("meson setup build -Doptimization=s -Ddatadir='a=1 b'")
    assert checkout.passed() == 1
    assert (checkout.option("optimization"), checkout.option("datadir")) == ("s", "a=1 b")


def test_a_pull_brings_new_default_options_and_renamed_programs(checkout):
    checkout.run("scripts/run")
    checkout.edit("tests/meson.build", "'tool'", "'renamed'")
    checkout.run("scripts/run")
    assert (checkout.build / "tests/renamed").exists()

    checkout.edit("meson.build", "warning_level=1", "warning_level=2")
    checkout.run("scripts/run")
    assert checkout.option("warning_level") == "2"


def test_a_sanitizer_directory_follows_its_options_and_keeps_its_files(checkout):
    # Whether a sanitizer can run on this machine is beside the point.
    checkout.edit("scripts/test", "-Db_sanitize=thread", "-Dwerror=true")
    assert checkout.passed("tsan") == 1
    corpus = checkout.root / "build-tsan/corpus"
    corpus.touch()

    checkout.edit("scripts/test", "-Dwerror=true", "-Dstrip=true")
    assert checkout.passed("tsan") == 1
    assert checkout.option("strip", "build-tsan") is True
    assert checkout.option("werror", "build-tsan") is False
    assert corpus.exists()


@pytest.mark.parametrize("cut_short", ["build.ninja", "meson-private/coredata.dat"])
def test_a_half_written_directory_is_set_up_again(checkout, cut_short):
    checkout.run("scripts/run")
    (checkout.build / cut_short).write_text("")
    checkout.run("scripts/run")
    assert checkout.passed() == 1


def test_an_interrupted_installation_is_finished(checkout):
    (checkout.packages / "interrupted").touch()
    assert checkout.passed() == 1


def test_a_failed_setup_stops_the_script_and_is_tried_again(checkout):
    checkout.run("scripts/run")
    checkout.edit("tests/meson.build", "required: false", "required: true")
    assert "could not configure" in checkout.run("scripts/run", status=1).stderr
    assert checkout.passed() == 1
