"""Kernels give the same bits compiled or interpreted, and their cache never goes stale."""

import ast
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import castplan.solvers
from castplan.solvers.kernel import interpreted, kernel, trailing_zeros

SAME_IN_NUMPY_AND_NUMBA = {
    *("arange", "copy", "empty", "empty_like", "fill", "full", "ones", "zeros", "zeros_like"),
    *("int64", "uint64", "float64", "any", "all", "min", "max", "argmin", "argmax", "flatnonzero"),
    *("isfinite", "isinf", "isnan", "sqrt", "minimum", "maximum", "append", "pop"),
}


def kernel_bodies(solver):
    for path in sorted(Path(castplan.solvers.__file__).parent.glob(f"{solver}/**/*.py")):
        for function in ast.parse(path.read_text()).body:
            decorators = map(ast.unparse, getattr(function, "decorator_list", ()))
            if {"kernel", "inner"} & set(decorators):
                yield from ((path, node) for node in ast.walk(function))


def may_differ(node):
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        is_math = ast.unparse(node.func.value) == "math"
        return not is_math and node.func.attr not in SAME_IN_NUMPY_AND_NUMBA
    return isinstance(node, ast.BinOp | ast.AugAssign) and isinstance(node.op, ast.Pow)


@pytest.mark.parametrize("solver", ["backbone", "caches", "channels", "trees"])
def test_kernels_use_nothing_whose_last_bits_differ_between_numpy_and_numba(solver):
    nodes = list(kernel_bodies(solver))
    assert nodes
    assert not [f"{p.name}:{n.lineno}: {ast.unparse(n)}" for p, n in nodes if may_differ(n)]


def test_trailing_zeros_finds_the_lowest_bit_of_any_word():
    assert [trailing_zeros(bits) for bits in (1, 12, -1, -(2**63))] == [0, 2, 0, 63]


def test_an_interpreted_kernel_compiles_nothing_and_returns_python_numbers():
    @kernel
    def ends(numbers):
        return numbers[0], numbers[-1] > 0

    with interpreted():
        assert repr(ends(np.array([3, 4]))) == "(3, True)"
    assert not ends.signatures


@pytest.mark.slow
def test_a_change_to_a_file_that_a_kernel_reaches_outdates_its_cache(tmp_path):
    package = tmp_path / "toy"
    package.mkdir()
    head = "from castplan.solvers.kernel import inner, kernel\n"
    (package / "outer.py").write_text(
        f"{head}from toy import middle\n@kernel\ndef answer():\n    return middle.twice()\n"
    )
    (package / "middle.py").write_text(
        f"{head}from toy.base import BASE\n@inner\ndef twice():\n    return 2 * BASE\n"
    )

    def answer_and_cache_hits(base):
        (package / "base.py").write_text(f"BASE = {base}\n")
        script = "from toy.outer import answer; print(answer(), answer.stats.cache_hits.total())"
        command = [sys.executable, "-B", "-c", script]
        environment = {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert answer_and_cache_hits(1) == ["2", "0"]
    assert answer_and_cache_hits(1) == ["2", "1"]
    assert answer_and_cache_hits(5) == ["10", "0"]
    assert len(list(tmp_path.rglob("*.nbc"))) == 1
