"""No probe gives up on a silent daemon before `--stuck-after` would, nor much later."""

import re

import yaml

from castplan.daemon.settings import DaemonSettings
from tests.deploy.programs import DEPLOY

DEFAULT = DaemonSettings.model_fields["stuck_after"].default


def agrees(period, failures, stuck_after):
    """The first failure may come at once, so the last is one period short."""
    return stuck_after <= period * (failures - 1) <= 1.2 * stuck_after


def test_the_liveness_probe_of_kubernetes():
    kustomization = yaml.safe_load((DEPLOY / "kubernetes/kustomization.yaml").read_text())
    settings = dict(each.split("=") for each in kustomization["configMapGenerator"][0]["literals"])
    deployment = next(yaml.safe_load_all((DEPLOY / "kubernetes/castplan.yaml").read_text()))
    probe = deployment["spec"]["template"]["spec"]["containers"][0]["livenessProbe"]
    stuck_after = float(settings["CASTPLAN_STUCK_AFTER"])
    assert probe["httpGet"]["path"] == "/healthz"
    assert agrees(probe["periodSeconds"], probe["failureThreshold"], stuck_after)


def test_the_health_check_of_the_image_which_compose_inherits():
    dockerfile = (DEPLOY / "container/Dockerfile").read_text()
    options = dict(re.findall(r"--(interval|retries)=(\d+)", dockerfile))
    assert agrees(int(options["interval"]), int(options["retries"]), DEFAULT)
    service = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["castplan"]
    assert "healthcheck" not in service
    assert "STUCK_AFTER" not in dockerfile + str(service)
