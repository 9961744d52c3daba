"""The real consumers read the exports, each in an empty network namespace of its own."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.formats.exporters.plans import STAR, export, records

PATH = os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/sbin"])


@pytest.fixture
def isolated(tmp_path):
    def run(program, script, exported):
        for needed in ("unshare", "ip", program):
            if not shutil.which(needed, path=PATH):
                pytest.skip(f"{needed} is not installed")
        namespace = ["unshare", "--map-root-user", "--net"]
        if subprocess.run([*namespace, "true"], capture_output=True).returncode:
            pytest.skip("network namespaces are not allowed here")
        (tmp_path / "exported").write_text(exported, "utf-8")
        return subprocess.run(
            [*namespace, "sh", "-ec", script],
            cwd=tmp_path,
            env={"PATH": PATH},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )

    return run


def test_smcroute_accepts_the_rules(isolated):
    flags = ["--interface=left=e0", "--interface=right=e1", "--interface=far=e2", "--local=e3"]
    rules = export("smcroute", STAR, "--node=hub", *flags)
    script = """
        ip link add e0 type veth peer name e1
        ip link add e2 type veth peer name e3
        smcrouted -N -l debug -F exported
    """
    checked = isolated("smcrouted", script, rules)
    assert checked.returncode == 0, checked.stdout
    assert checked.stdout.count("mroute: input iface") == 2
    assert isolated("smcrouted", script, rules.replace("239.", "10.")).returncode


def test_linux_takes_the_vni_map(isolated):
    script = """
        ip link add under type veth peer name other
        ip link add vx7 type vxlan external vnifilter dstport 4789 dev under
        bridge -batch exported
        bridge -json vni show
    """
    commands = export("vni", records(["010", "16777215"], ["20"]), "--device=vx7")
    shown = isolated("bridge", script, commands)
    assert shown.returncode == 0, shown.stdout
    assert {row["vni"]: row["group"] for row in json.loads(shown.stdout)[0]["vnis"]} == {
        10: "239.192.0.1",
        20: "239.192.0.2",
        16777215: "239.192.0.1",
    }


def test_the_manuals_recipe_replaces_a_vni_map_without_a_trace(isolated, tmp_path):
    page = (Path(__file__).parents[3] / "docs/export.md").read_text("utf-8")
    script = [
        "ip link add eth0 up type veth peer name other",
        "cp exported map.txt",
        *re.findall(r"^# ((?:ip|bridge|sed) .*)", page, re.MULTILINE),
        "bridge -json fdb show dev vxlan0",
        "ip -json maddr show eth0",
    ]
    (tmp_path / "new-map.txt").write_text(export("vni", records(["20"], ["10"])))
    shown = isolated("bridge", "\n".join(script), export("vni", records(["10", "20"])))
    assert shown.returncode == 0, shown.stdout
    sent, joined = map(json.loads, shown.stdout.splitlines())
    assert sorted((r["vni"], r["dst"]) for r in sent) == [(10, "239.192.0.2"), (20, "239.192.0.1")]
    assert {"239.192.0.1", "239.192.0.2"} <= {row.get("address") for row in joined[0]["maddr"]}


def test_cyclone_dds_puts_writers_in_the_planned_partitions(isolated):
    script = """
        ip link set lo up multicast on
        trace='<Category>config,discovery</Category><OutputFile>stdout</OutputFile>'
        CYCLONEDDS_URI="file://$PWD/exported,<Tracing>$trace</Tracing>" ddsperf -D0.01 pub 1Hz
    """
    awkward = "a&<\"'é, $b"
    plan = records(["DDSPerfCPUStats", awkward], ["DDSPerfRDataKS"])
    traced = isolated("ddsperf", script, export("cyclonedds", plan))
    assert traced.returncode == 0, traced.stdout
    matches = re.findall(r'writer for topic "(\w+)" .* networkPartition "(.*)"', traced.stdout)
    assert dict(matches) == {"DDSPerfCPUStats": "239.192.0.1", "DDSPerfRDataKS": "239.192.0.2"}
    assert f"[@DCPSPartitionTopic]: *.{awkward} " in traced.stdout
