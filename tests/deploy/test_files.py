"""The files of `deploy/` pass their usual validators, and agree with the daemon and each other."""

import json
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import yaml

from castplan.daemon.kafka.settings import KafkaSettings
from castplan.daemon.settings import DaemonSettings
from tests.deploy.programs import DEPLOY, ROOT, check, program

ALERTS = DEPLOY / "prometheus/alerts.yml"
COMPOSE = DEPLOY / "compose.yaml"
DOCKERFILE = DEPLOY / "container/Dockerfile"
UNIT = DEPLOY / "systemd/castplan.service"


def test_the_dockerfile_passes_hadolint():
    check("hadolint", "--failure-threshold", "style", DOCKERFILE)


def test_the_build_context_holds_all_that_the_dockerfile_copies():
    copies = re.findall(r"^COPY (?!--from)(.+) \S+$", DOCKERFILE.read_text(), re.MULTILINE)
    allowed = re.findall(r"^!(.+)$", Path(f"{DOCKERFILE}.dockerignore").read_text(), re.MULTILINE)
    assert sorted(" ".join(copies).split()) == sorted(allowed)


def test_the_compose_file_follows_the_specification_and_stays_on_loopback():
    check("check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE)
    services = yaml.safe_load(COMPOSE.read_text())["services"].values()
    ports = [port for service in services for port in service.get("ports", [])]
    mounts = [
        volume.partition(":")[0] for service in services for volume in service.get("volumes", [])
    ]
    assert {port.partition(":")[0] for port in ports} == {"127.0.0.1"}
    assert {(DEPLOY / mount).exists() for mount in mounts if mount.startswith(".")} == {True}


def test_the_kubernetes_manifests_follow_the_api_and_fit_the_image():
    kustomization = yaml.safe_load((DEPLOY / "kubernetes/kustomization.yaml").read_text())
    (manifests,) = (DEPLOY / "kubernetes" / name for name in kustomization["resources"])
    check("kubernetes-validate", "--strict", manifests)
    objects = {each["kind"]: each for each in yaml.safe_load_all(manifests.read_text())}
    pod = objects["Deployment"]["spec"]["template"]["spec"]
    (container,) = pod["containers"]
    (image,), (settings,) = kustomization["images"], kustomization["configMapGenerator"]
    assert container["image"] == f"{image['name']}:{image['newTag']}"
    assert image["newTag"] == version("castplan")
    assert container["envFrom"] == [{"configMapRef": {"name": settings["name"]}}]
    assert (
        pod["terminationGracePeriodSeconds"] > DaemonSettings.model_fields["stop_timeout"].default
    )
    assert f"USER {pod['securityContext']['runAsUser']}:" in DOCKERFILE.read_text()


def test_the_unit_verifies_and_is_confined(tmp_path):
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/opt/castplan", sys.prefix))
    # A misspelt directive is only a warning, so anything said about the unit counts as a failure.
    verify = subprocess.run(
        [program("systemd-analyze"), "verify", unit], capture_output=True, text=True
    )
    assert (verify.returncode, UNIT.name in verify.stderr) == (0, False), verify.stderr
    check("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)


def test_every_variable_is_a_setting_of_the_daemon():
    files = [COMPOSE, DOCKERFILE, UNIT, *(DEPLOY / "kubernetes").iterdir()]
    lines = [line for file in files for line in file.read_text().splitlines()]
    code = "\n".join(line for line in lines if not line.lstrip().startswith("#"))
    used = {name.lower() for name in re.findall(r"CASTPLAN_([A-Z_]+)", code)}
    assert (
        {"kafka", "listen"} <= used <= {*DaemonSettings.model_fields, *KafkaSettings.model_fields}
    )


def test_promtool_accepts_the_configuration_and_the_alerts_pass_their_unit_tests():
    check("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    check("promtool", "test", "rules", DEPLOY / "prometheus/alerts_test.yml")


def test_every_alert_is_tested_documented_and_says_what_to_do():
    tests = (DEPLOY / "prometheus/alerts_test.yml").read_text()
    manual = (ROOT / "docs/monitoring.md").read_text()
    for group in yaml.safe_load(ALERTS.read_text())["groups"]:
        for rule in group["rules"]:
            assert rule["alert"] in tests
            assert f"`{rule['alert']}`" in manual
            assert rule["annotations"].keys() == {"summary", "action"}


def test_grafana_panels_have_distinct_ids_and_do_not_overlap():
    panels = json.loads((DEPLOY / "grafana/castplan.json").read_text())["panels"]
    cells = [
        (box["x"] + x, box["y"] + y)
        for box in (panel["gridPos"] for panel in panels)
        for x in range(box["w"])
        for y in range(box["h"])
    ]
    assert len({panel["id"] for panel in panels}) == len(panels)
    assert len(set(cells)) == len(cells)
    assert max(x for x, _ in cells) == 23
