import os
import subprocess
import sys

import pytest

SCRIPT = """
from contextlib import nullcontext
from castplan.solvers.compiling import *

shares = []
compilers.display = lambda text: nullcontext(shares.append)
ensure_compiled(["caches"])
assert [solver for solver in SOLVERS if is_compiled(solver)] == ["caches"]
assert 0.5 < sum(shares) <= 1, shares
with event.install_recorder("numba:compile") as compiled_here:
    load_kernels("caches")
assert not compiled_here.buffer
"""


@pytest.mark.slow
def test_another_process_compiles_just_the_solver_asked_for_and_reports_progress(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True)
    assert done.stderr.decode() == "castplan: compiling the solvers; this happens once\n"
    assert done.returncode == 0
