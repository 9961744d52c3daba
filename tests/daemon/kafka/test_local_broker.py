"""What `make kafka` runs."""

import subprocess
import sys

import psutil
import pytest

from deploy.kafka import broker


def run_script(*arguments, **options):
    command = [sys.executable, broker.__file__, *map(str, arguments)]
    return subprocess.Popen(command, text=True, **options)


@pytest.mark.kafka
@pytest.mark.xdist_group("kafka")
def test_it_listens_on_loopback_only_and_leaves_nothing_running():
    if missing := broker.missing_programs():
        pytest.skip(f"a real broker needs Java 17 and Maven; not found: {missing}")
    port = broker.free_port()
    with run_script("--port", port, stdout=subprocess.PIPE) as script:
        try:
            assert f"ready on 127.0.0.1:{port}" in script.stdout.readline()
            (java,) = psutil.Process(script.pid).children()
            listening = [each.laddr for each in java.net_connections() if each.status == "LISTEN"]
        finally:
            script.terminate()
    assert port in {address.port for address in listening}
    assert all(address.ip.endswith("127.0.0.1") for address in listening)
    assert script.returncode == 0
    assert not java.is_running()


def test_it_says_what_is_missing(tmp_path):
    script = run_script(env={"PATH": str(tmp_path)}, stderr=subprocess.PIPE)
    assert "not found: java, mvn" in script.communicate()[1]
    assert script.returncode == 1
