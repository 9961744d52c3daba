"""The compose file's stack without containers: Kafka, the daemon, its traffic and Prometheus."""

import json
import math
import re
import subprocess
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
import yaml

from castplan.client.http import DaemonClient, UnavailableError
from deploy.kafka.broker import Broker, free_port, missing_programs
from tests.daemon.operating import RECOMPUTE, badly_split
from tests.daemon.processes import DaemonProcess, as_lines, run_castplan, wait_until
from tests.demo.processes import DemoProcess
from tests.deploy.programs import DEPLOY, check, program

pytestmark = pytest.mark.kafka

GRAFANA = json.loads((DEPLOY / "grafana/castplan.json").read_text())


@contextmanager
def prometheus(folder, target):
    """It runs on the shipped configuration, but for the target and a faster scrape."""
    config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    config["scrape_configs"][0]["static_configs"][0]["targets"] = [target]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    address = f"127.0.0.1:{free_port()}"
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=tsdb"]
    command = [program("prometheus"), *flags, f"--web.listen-address={address}"]

    def ask(path, **query):
        try:
            return json.loads(DaemonClient(address).get(f"/api/v1/{path}", **query))["data"]
        except UnavailableError:
            return {}

    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield ask
        finally:
            process.kill()


def has_data(ask, expression):
    variables = {"$network": ".*", "$__rate_interval": "5m"}
    for name, value in variables.items():
        expression = expression.replace(name, value)
    samples = ask("query", query=expression).get("result", [])
    return any(math.isfinite(float(sample["value"][1])) for sample in samples)


def test_prometheus_scrapes_the_daemon_and_every_grafana_query_has_data(tmp_path):
    if missing := missing_programs():
        pytest.skip(f"a real broker needs Java 17 and Maven; not found: {missing}")
    queries = [target["expr"] for panel in GRAFANA["panels"] for target in panel["targets"]]
    alerts = (DEPLOY / "prometheus/alerts.yml").read_text()
    waiting = {*queries, *re.findall(r"castplan_\w+", alerts)}
    (tmp_path / "kafka").mkdir()
    with (
        Broker(tmp_path / "kafka") as broker,
        DaemonProcess(
            tmp_path, "--kafka", broker.address, "--recompute-time-limit", 0.05
        ) as daemon,
        prometheus(tmp_path, urlsplit(daemon.wait_ready().url).netloc) as ask,
        DemoProcess(tmp_path, "--kafka", broker.address, "--scenario", "feed") as traffic,
    ):

        def all_answered():
            waiting.difference_update([each for each in waiting if has_data(ask, each)])
            return not waiting

        # The demo's own proposal would come late, and wait only for seconds.
        waiting_for_approval = as_lines([*badly_split(), RECOMPUTE])
        sent = run_castplan("send", "-", "--kafka", broker.address, stdin=waiting_for_approval)
        assert sent.returncode == 0
        wait_until(all_answered, seconds=240, what=waiting)
        metric, label = re.findall(r"\w+", GRAFANA["templating"]["list"][1]["query"])[1:]
        assert ask(f"label/{label}/values", **{"match[]": metric}) == ["default", "demo-feed"]
        rules = [rule for group in ask("rules")["groups"] for rule in group["rules"]]
        assert {(rule["health"], rule["state"] == "firing") for rule in rules} == {("ok", False)}
        check("promtool", "check", "metrics", input=daemon.get("/metrics").body.decode())
        assert daemon.get("/dashboard/overview").json()["lag"] is not None
        assert traffic.stop() == 0
