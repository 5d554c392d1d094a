import json
import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from llvmlite import binding

import blockdbd
from blockdbd._core import vectors as v

# Anneals with every kernel, checks the gain against float64, and reports how it was compiled.
PROBE = """
import json, numpy as np
from blockdbd._core import annealing, repulsion, start, swaps
rng = np.random.default_rng(0)
x = rng.random((203, 5))
order = start.start_order(x, 29, rng)
errors = []
for n, tactical in [(29, False), (150, False), (29, True)]:
    layout = annealing.prepare(x, order, n, tactical, rng)
    gain = swaps.run_steps(layout, 0, 3000, 0.0, 1.0, annealing.exponential_noise(rng), 1)
    before, after = (repulsion.mean_window_distance(x, o, n, tactical=tactical)
                     for o in (order, layout.order))
    errors.append(gain / ((after - before) * n * n * (7 if tactical else 203) / 2) - 1)
loop = swaps.run_steps
report = {"errors": errors, "hits": len(loop.stats.cache_hits), "cache": loop.stats.cache_path}
if not report["hits"]:
    report["asm"] = loop.inspect_asm(loop.signatures[0])
    parts = swaps._screen, swaps._weigh_swap, swaps._make_swap
    report["ir"] = [part.inspect_llvm(part.signatures[0]) for part in parts]
print(json.dumps(report))
"""

on_x86 = pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="needs x86")


def probe(folder, **variables):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    output = subprocess.check_output(
        [sys.executable, "-c", PROBE], cwd=folder, env=inherited | variables
    )
    report = json.loads(output)
    assert np.abs(report["errors"]).max() < 1e-4
    return report


@pytest.fixture(scope="module")
def generic(tmp_path_factory):
    """A run for the plainest processor, from a copy of the package that can cache nowhere."""
    folder = tmp_path_factory.mktemp("uncached")
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(blockdbd.__file__).parent, folder / "blockdbd", ignore=ignored)
    # A file in a folder's place stops root too, which permissions do not.
    blocker = folder / "blockdbd/_core/__pycache__"
    blocker.touch()
    return probe(folder, NUMBA_CPU_NAME="generic", HOME=str(blocker), XDG_CACHE_HOME=str(blocker))


def test_vectors__match_numpy():
    @numba.njit
    def compute(rows, out):
        a, b = v.load(rows, 1), v.load(rows, 18)
        v.store(out, 0, v.sqrt(v.fma(a, b, v.splat(2))))
        v.store(out, 16, (a + b) * a / b - v.lane_numbers())
        v.store(out, 32, v.minimum(a, b))
        v.store(out, 48, v.where_less(a, b, a, v.where_equal(a, b, v.splat(0), v.splat(-1))))
        return v.total(a), v.smallest(b + v.lane_numbers() * a)

    rows = np.random.default_rng(0).integers(1, 5, (2, 17)).astype(np.float32)
    a, b = rows[:, 1:]
    out = v.aligned_zeros(4, 16)
    assert out.ctypes.data % 64 == 0
    assert compute(rows, out) == (a.sum(), (b + np.arange(16) * a).min())
    chosen = np.select([a < b, a == b], [a, 0], -1)
    expected = [np.sqrt(a * b + 2), (a + b) * a / b - np.arange(16), np.minimum(a, b), chosen]
    np.testing.assert_allclose(out, expected, atol=1e-5)


def test_load__refuses_other_arrays():
    read = numba.njit(lambda array: v.total(v.load(array, 0)))
    for array in np.zeros(16), np.zeros(32, np.float32)[::2]:
        with pytest.raises(numba.TypingError):
            read(array)


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache cannot be moved")
def test_kernel__runs_with_no_writable_cache(generic):
    assert generic["cache"] is None


@on_x86
def test_kernel__is_vectorised_for_a_generic_processor(generic):
    assert re.search(r"\ssqrtps\s.*xmm", generic["asm"])
    assert "ymm" not in generic["asm"]


def test_kernel__lowers_to_neon(generic):
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    try:
        target = binding.Target.from_triple("aarch64-unknown-linux-gnu")
    except RuntimeError:
        pytest.skip("this llvmlite cannot compile for ARM")
    machine = target.create_target_machine()
    for code, instruction in zip(generic["ir"], ["fmla", "fsqrt", "fdiv"], strict=True):
        assert "llvm.x86" not in code
        module = binding.parse_assembly(re.sub(r"(?m)^target .*$", "", code))
        module.triple, module.data_layout = target.triple, str(machine.target_data)
        assert re.search(instruction + r"\s+v\d+\.4s", machine.emit_assembly(module))


@on_x86
def test_kernel__is_vectorised_for_avx2_and_cached(tmp_path):
    if not binding.get_host_cpu_features().get("avx2"):
        pytest.skip("needs AVX2")
    settings = {
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "+avx2,+fma",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    first, second = (probe(Path(blockdbd.__file__).parents[1], **settings) for _ in range(2))
    assert re.search(r"vsqrtps\s.*ymm", first["asm"])
    assert re.search(r"vfmadd\d+ps\s.*ymm", first["asm"])
    assert "zmm" not in first["asm"]
    assert (first["hits"], second["hits"]) == (0, 1)
    assert first["errors"] == second["errors"]
