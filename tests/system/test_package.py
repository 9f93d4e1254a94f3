"""The Debian package, made from the build under test and installed into a scratch root."""

import shutil

import pytest

from harness.brink import BUILD_DIR, SOURCE_DIR

pytestmark = pytest.mark.skipif(
    not shutil.which("dpkg-shlibdeps"), reason="needs dpkg-dev, to build the package"
)


def test_the_package_is_whole_and_serves_outside_the_checkout(bed):
    script = SOURCE_DIR / "scripts/package", "--build-dir", BUILD_DIR, "--output", bed.directory
    package = bed.run(*script, deadline=600).stdout.strip()
    root = bed.new_directory("root")
    bed.run("dpkg-deb", "--raw-extract", package, root)

    depends = bed.run("dpkg-deb", "--field", package, "Depends").stdout
    assert all(name in depends for name in ("libyaml", "librte-eal", "librte-net-memif"))
    conffiles = (root / "DEBIAN/conffiles").read_text().split()
    assert conffiles == ["/etc/brink/brink.yaml", "/etc/default/brink"]
    for path in (
        "lib/systemd/system/brink.service",
        "lib/systemd/system/brink-host.service",
        "usr/libexec/brink/brink-xdp.bpf.o",
        "usr/share/man/man1/brink.1.gz",
        "usr/share/bash-completion/completions/brink",
        "usr/share/doc/brink/reference/configuration.md",
    ):
        assert (root / path).stat().st_size > 0

    brink = root / "usr/bin/brink"
    bed.run(brink, "check", "--file-only", "-c", root / "etc/brink/brink.yaml")
    assert "Example:" in bed.run(brink, "setup-host", "--help").stdout
    cache = bed.prepare()
    cache.process = bed.spawn(brink, "run", "-c", cache.config_path, cwd="/")
    cache.wait_serving()
    status = cache.show("status")
    for pid in status["dataplane_pid"], status["control_pid"]:
        with open(f"/proc/{pid}/maps") as maps:
            mapped = maps.read()
        assert f"{root}/usr/libexec/brink/" in mapped
        assert str(BUILD_DIR) not in mapped
    cache.serve("/app")
    client = cache.connect()
    client.fetch("/app/x")
    client.fetch("/app/x")
    assert bed.run(brink, "show", "cache", "--json", "--run-dir", cache.run_dir).json()["hits"] == 1
