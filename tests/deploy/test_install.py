"""The image's steps, a wheel and a git install, all in one clean virtual environment.

The Dockerfile's instructions run as written, with its absolute paths moved into a folder. Only
the compiling is spared: the image's cache is seeded with the checkout's kernels, which are for
this processor, and a separate test shows that the image would otherwise choose a baseline.
"""

import json
import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

import llvmlite.binding
import pytest
from numba.core.caching import UserProvidedCacheLocator

from tests.daemon.processes import DaemonProcess, as_lines, environment, wait_until
from tests.demo.processes import DemoProcess
from tests.deploy.programs import DEPLOY, ROOT

pytestmark = pytest.mark.xdist_group("install")

EVENTS = [
    {"type": "node_joined", "node": "a"},
    {"type": "node_joined", "node": "b", "links": [{"to": "a", "cost": 3}]},
    {"type": "flow_added", "flow": "news", "rate": 5, "source": "a"},
    {"type": "user_added", "user": "reader", "flows": ["news"], "node": "b"},
    {"type": "recompute_requested"},
]
NOT_INHERITED = ["NUMBA_CACHE_DIR", "PYTHONPATH", "PYTHONDONTWRITEBYTECODE"]


class Image:
    def __init__(self, root):
        self.root = root
        self.prefix = root / "opt/castplan"
        self.env = environment(dict.fromkeys(NOT_INHERITED, ""))
        self.env["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.defpath])
        self.env["NUMBA_CPU_NAME"] = llvmlite.binding.get_host_cpu_name()
        self.env["TMPDIR"] = str(root / "tmp")
        # Byte-compiling only what is imported halves the time of the install.
        self.env |= {"PIP_COMPILE": "0", "PYTHONPYCACHEPREFIX": str(root / "bytecode")}
        self.commands = {}
        (root / "tmp").mkdir()
        text = (DEPLOY / "container/Dockerfile").read_text().replace("\\\n", " ")
        text = re.sub(r"(?<=[ =])/(opt/castplan|src|var/lib/castplan)\b", rf"{root}/\1", text)
        self._seed_kernels()
        for instruction, argument in re.findall(r"^([A-Z]+) (.*)$", text, re.MULTILINE):
            self._follow(instruction, argument)

    def _follow(self, instruction, argument):
        if instruction == "COPY" and not argument.startswith("--from"):
            *sources, target = argument.split()
            for source in sources:
                copy(ROOT / source, Path(target))
        elif instruction == "RUN":
            own_ids = f"--owner {os.getuid()} --group {os.getgid()}"
            self.run("sh", "-c", re.sub(r"--owner \d+ --group \d+", own_ids, argument))
        elif instruction == "ENV":
            pairs = argument.replace("$PATH", os.defpath).split()
            self.env.update(pair.split("=") for pair in pairs)
        elif instruction in ("ENTRYPOINT", "CMD", "HEALTHCHECK"):
            self.commands[instruction] = json.loads(argument[argument.index("[") :])

    def _seed_kernels(self):
        python = f"python{sys.version_info.major}.{sys.version_info.minor}"
        for cached in (ROOT / "castplan").rglob("*.nb[ic]"):
            package = cached.parent.parent.relative_to(ROOT)
            module = self.prefix / "lib" / python / "site-packages" / package / "any.py"
            folder = UserProvidedCacheLocator.get_suitable_cache_subpath(module)
            copy(cached, self.prefix / "kernels" / folder)

    def run(self, *command, stdin=None, **env):
        done = subprocess.run(
            command, cwd=self.root / "tmp", env=self.env | env, input=stdin, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()
        return done


def copy(source, folder):
    if source.is_dir():
        shutil.copytree(source, folder, ignore=shutil.ignore_patterns("__pycache__"))
    else:
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, folder)


def files(folder):
    return {path.relative_to(folder): path.stat().st_mtime_ns for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    root = tmp_path_factory.mktemp("image")
    yield Image(root)
    shutil.rmtree(root)


def assert_demo_and_replay_run(image, folder):
    castplan = image.commands["ENTRYPOINT"]
    where = image.run("python", "-c", "import castplan; print(castplan.__file__)").stdout
    assert Path(where.decode()).is_relative_to(image.prefix)

    replayed = image.run(*castplan, "replay", "-", stdin=as_lines(EVENTS))
    summary = json.loads(replayed.stdout.splitlines()[-1])["value"]
    assert (summary["channel_cost"], summary["tree_cost"]) == (10, 3)

    with DemoProcess(folder, castplan=castplan, env=image.env) as demo:
        wait_until(lambda: demo.summary("demo-feed"))
        page = demo.get("/").body.decode()
        for path in re.findall(r'(?:src|href)="(static/[^"]+)"', page):
            assert demo.get(f"/{path}").status == 200
        assert demo.get("/static/vendor/uplot/LICENSE").status == 200
        assert demo.stop() == 0


@pytest.mark.slow
def test_the_image_starts_and_recomputes_without_compiling_or_writing_to_itself(image, tmp_path):
    before = files(image.prefix)
    command = [*image.commands["ENTRYPOINT"], *image.commands["CMD"]]
    tracing = {"NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1"}
    env = image.env | tracing | {"CASTPLAN_LISTEN": "127.0.0.1:0"}
    with DaemonProcess(tmp_path, program=command, env=env) as daemon:
        daemon.wait_ready().post_events(EVENTS)
        wait_until(lambda: daemon.metric("castplan_recomputed_cost", layer="trees") == 3)
        image.run(*image.commands["HEALTHCHECK"], CASTPLAN_LISTEN=daemon.url)
        assert daemon.stop() == 0
    assert "[cache] data loaded" in daemon.log_text()
    assert "[cache] data saved" not in daemon.log_text()
    assert "compiling" not in daemon.log_text()
    assert files(image.prefix) == before
    assert list((image.root / "var/lib/castplan").iterdir())


def test_the_image_compiles_for_a_baseline_processor(image):
    key = (
        "from numba.core.registry import cpu_target\n"
        "print(cpu_target.target_context.codegen().magic_tuple()[1:])"
    )
    baseline = "x86-64-v2" if platform.machine() == "x86_64" else "generic"
    printed = image.run("with-kernels", "python", "-c", key, NUMBA_CPU_NAME="").stdout
    assert printed.decode().strip() == str((baseline, ""))


@pytest.mark.slow
def test_a_wheel_runs_outside_the_checkout(image, tmp_path):
    (origin,) = image.prefix.rglob("castplan-*.dist-info/direct_url.json")
    assert json.loads(origin.read_text())["url"].endswith(".whl")
    assert_demo_and_replay_run(image, tmp_path)


@pytest.mark.slow
def test_an_install_from_a_git_url_runs_outside_the_checkout(image, tmp_path):
    image.run("pip", "uninstall", "--yes", "castplan")
    image.run(
        "pip", "install", f"git+{ROOT.as_uri()}", PATH=f"{image.prefix}/bin:{os.environ['PATH']}"
    )
    assert_demo_and_replay_run(image, tmp_path)
