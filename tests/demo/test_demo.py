"""`castplan demo` as its users run it."""

import signal

import pytest

from tests.daemon.processes import DaemonProcess, run_castplan, wait_until
from tests.demo.processes import DemoProcess


@pytest.mark.slow
def test_it_tells_the_story_on_its_own_daemon_and_leaves_nothing_behind(tmp_path):
    with DemoProcess(tmp_path, "--speed", 20) as demo:
        demo.wait_until_said("The failed nodes return")
        for network in ("demo-feed", "demo-mesh"):
            shown = demo.get(f"/dashboard/overview?network={network}").json()
            log = demo.get(f"/dashboard/control?network={network}").json()["log"]
            assert {each["action"] for each in log} >= {"approved", "adopted", "relay_left"}
            assert shown["rejections"]["total"] == 0
            assert f"{network} drift: backbone" in demo.log_text()
            assert f"{network}: the trees healed" in demo.log_text()
        workers = demo.workers()
        demo.process.send_signal(signal.SIGINT)
        assert demo.wait() == 0
    assert "Traceback" not in demo.log_text()
    assert [worker.is_running() for worker in workers] == [False]
    assert [path.name for path in tmp_path.iterdir()] == ["story.txt"]


@pytest.mark.slow
def test_only_a_flag_makes_it_feed_another_daemon(tmp_path):
    with DaemonProcess(tmp_path, "--recompute-time-limit", 0, token="secret") as daemon:
        env = {"CASTPLAN_URL": daemon.wait_ready().url, "CASTPLAN_TOKEN": "secret"}
        with DemoProcess(tmp_path, "--duration", 0.5, env=env | {"CASTPLAN_MIN_GAIN": "?"}) as demo:
            assert demo.url != daemon.url
            assert demo.wait() == 0
        assert daemon.get("/v1/networks").json()["networks"] == []

        flags = ("--url", daemon.url, "--scenario", "mesh", "--speed", 100)
        with DemoProcess(tmp_path, *flags, env=env) as demo:
            demo.wait_until_said("of demo-mesh fails")
            assert demo.stop() == 0
        assert "Relay radio-" in demo.log_text()
        assert wait_until(lambda: daemon.summary("demo-mesh"))["nodes"] > 100
        assert daemon.summary("demo-feed") is None

        taken = run_castplan("demo", "--listen", daemon.url.removeprefix("http://"))
        assert (taken.returncode, b"choose another --listen" in taken.stderr) == (3, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--scenario", "lunar"], "--scenario: Input should be 'feed', 'mesh' or 'both'"),
        (["--listen", "8460"], "--listen: expected HOST:PORT"),
        (["--listen", "0.0.0.0:0"], "needs a token"),
    ],
)
def test_wrong_usage_names_the_cause(flags, cause):
    done = run_castplan("demo", *flags)
    assert (done.returncode, cause in done.stderr.decode()) == (2, True), done.stderr
