"""Refresh `static/vendor` from npm: `python -m castplan.daemon.dashboard.refresh_vendor`.

Files are taken as published, each package with its licence. To upgrade, change a version here.
"""

import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path

VENDOR = Path(__file__).parent / "static" / "vendor"

PACKAGES = {
    "cytoscape@3.35.1": ["dist/cytoscape.min.js"],
    "d3-dispatch@3.0.2": ["dist/d3-dispatch.min.js"],
    "d3-force@3.0.1": ["dist/d3-force.min.js"],
    "d3-quadtree@3.0.2": ["dist/d3-quadtree.min.js"],
    "d3-timer@3.0.2": ["dist/d3-timer.min.js"],
    "uplot@1.6.32": ["dist/uPlot.iife.min.js", "dist/uPlot.min.css"],
}


def refresh(package: str, files: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run(["npm", "pack", "--silent", package], cwd=scratch, check=True)
        (archive,) = Path(scratch).iterdir()
        with tarfile.open(archive) as contents:
            contents.extractall(scratch, filter="data")
        folder = VENDOR / package.rpartition("@")[0]
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        for file in ["LICENSE", *files]:
            shutil.copyfile(Path(scratch, "package", file), folder / Path(file).name)


if __name__ == "__main__":
    for package, files in PACKAGES.items():
        refresh(package, files)
