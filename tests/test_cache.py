"""The kernel cache, on a copy of the kernels that each test may edit or damage."""

import json
import os
import shutil
from pathlib import Path

import pytest

import scalht_kernels

from .processes import only_linux, output, run, start

# `mode_product` calls `multiply`, whose arithmetic comes from a third file, lanes.py.
PRODUCT = """
import numpy as np
from scalht_kernels.algebra.dense import multiply
from scalht_kernels.tensor.mode_products import mode_product
core, out = np.ones((1, 8), complex), np.zeros((1, 8), complex)
mode_product(core, np.full((1, 1), 3j), 1, core, out)
compiled = [k for k in (multiply, mode_product) if k.compiled.stats.cache_misses]
print(out[0, 0].imag, *(kernel.function.__name__ for kernel in compiled))
"""


@pytest.fixture(scope="module")
def own_cache():
    """Where the other tests keep their kernels."""
    return {"NUMBA_CACHE_DIR": os.environ.get("NUMBA_CACHE_DIR", "")}


@pytest.fixture(scope="module", autouse=True)
def _cache_beside_the_copy(own_cache):
    with pytest.MonkeyPatch.context() as patch:
        for name in ("NUMBA_CACHE_DIR", "NUMBA_BOUNDSCHECK"):
            patch.delenv(name, raising=False)
        yield


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    source, ignore = Path(scalht_kernels.__file__).parent, shutil.ignore_patterns("__pycache__")
    shutil.copytree(source, folder / "scalht_kernels", ignore=ignore)
    printed, errors = start(PRODUCT, folder).communicate()
    assert (printed, errors) == ("3.0 multiply mode_product\n", "")  # A pipe gets no notice.
    return folder


@pytest.fixture
def install(filled, tmp_path):
    return shutil.copytree(filled, tmp_path / "install")


def cached(install, pattern="*"):
    return sorted(install.glob(f"scalht_kernels/__pycache__/kernels-*/{pattern}"))


def test_an_upgrade_of_any_file_replaces_every_kernel(install):
    old, lanes = cached(install), install / "scalht_kernels/simd/lanes.py"
    with lanes.open("a", encoding="utf-8") as source:
        source.write("conj = _operation(lambda builder, a: a)\n")
    assert run(PRODUCT, install) == "-3.0 multiply mode_product"
    assert len(cached(install)) == 2
    assert not any(file.exists() for file in old)


def test_a_damaged_file_costs_one_recompile_of_that_kernel(install):
    (callee,) = cached(install, "multiply-*")
    callee.write_bytes(b"")
    assert run(PRODUCT, install) == "3.0 multiply"
    assert run(PRODUCT, install) == "3.0"


@only_linux
def test_a_full_disk_costs_a_recompile_and_leaves_nothing_behind(install):
    (caller,) = cached(install, "mode_product-*")
    content = bytearray(caller.read_bytes())
    content[len(content) // 2] ^= 1
    caller.write_bytes(content)
    before = cached(install)
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
    assert run(full + PRODUCT, install, PYTHONDONTWRITEBYTECODE=1) == "3.0 mode_product"
    assert cached(install) == before


def test_processes_that_compile_at_once_keep_their_widths_apart(install):
    code = """
    import numpy as np
    from scalht_kernels.tensor.sampling import stage
    for width in map(int, sys.argv[1:]):
        rows = np.zeros((1, 8), complex)
        stage(width)(np.ones((8, 1), complex), rows, (0,) * width)
        print(int(rows.real.sum()), len(stage(width).compiled.stats.cache_misses))
    """
    both = start(code, install, 2, 4), start(code, install, 4, 2)
    assert [output(process).split()[::2] for process in both] == [["2", "4"], ["4", "2"]]
    assert run(code, install, 2, 4).split() == ["2", "0", "4", "0"]


def test_the_compile_command_adds_what_is_missing(install):
    code = """
    from scalht_fast._cli import main
    from scalht_kernels.compiling import inventory
    every = inventory.all_kernels
    chosen = "multiply", "stage"
    inventory.all_kernels = lambda widths: [
        kernel for kernel in every(widths) if kernel.function.__name__ in chosen
    ]
    sys.exit(main(["compile", "--max-rank", "3", "--json"]))
    """
    report = json.loads(run(code, install))
    assert (report["kernels"], report["compiled"]) == (3, 2)
    assert report["folders"] == [str(cached(install)[0].parent)]
    assert len(cached(install, "stage-*")) == 2


def test_the_compile_command_knows_every_kernel_of_the_sources():
    from scalht_kernels.compiling.inventory import all_kernels
    from scalht_kernels.tensor.sampling import IN_TURNS

    sources = Path(scalht_kernels.__file__).parent.rglob("*.py")
    declared = sum(file.read_text(encoding="utf-8").count("\n@kernel") for file in sources)
    found = {kernel.function.__name__: kernel.function for kernel in all_kernels([2])}
    assert len({kernel.function for kernel in all_kernels([2])}) == declared - 1
    assert ("residual_products" if IN_TURNS else "residual_products_in_turns") not in found


def test_the_compile_command_leaves_out_no_kernel_that_a_call_loads(tmp_path, own_cache):
    code = """
    import gc, warnings
    import numpy as np
    from numba.core.registry import CPUDispatcher
    from scalht_fast import Samples, complete
    from scalht_fast._cli.compile import kernels_up_to
    from scalht_kernels.compiling.compiler import Kernel
    from tests.recordings import two_cosines

    warnings.simplefilter("ignore")
    data = two_cosines(length=300)[1]
    drifting = data + np.random.default_rng(0).normal(0, 0.1, data.shape).cumsum(axis=1)
    for given in (data, data * 1j, drifting, drifting * 1j):
        result = complete(given)
        result.filled, result.std, result.forecast(5), result.modes()
    rows, cols = np.nonzero(~np.isnan(data))
    for method in ("paper", "accelerated"):
        complete(Samples(rows, cols, data[rows, cols], data.shape), 4, method=method, robust=True)

    covered, objects = kernels_up_to(32), gc.get_objects()
    loaded = {each for each in objects if type(each) is Kernel and each._compiled}
    jitted = {each.py_func for each in objects if type(each) is CPUDispatcher}
    left_out = {kernel.function for kernel in loaded - set(covered)}
    left_out |= jitted - {kernel.function for kernel in covered}
    print(len(loaded) > 30, *(f.__name__ for f in left_out if f.__module__.startswith("scalht")))
    """
    assert run(code, tmp_path, **own_cache) == "True"


@only_linux
def test_a_terminal_is_told_of_compiling_in_one_line_and_only_the_first_time(install):
    for file in cached(install):
        file.unlink()
    code = f"""
    import os, pty
    screen, terminal = pty.openpty()
    os.dup2(terminal, 2)
    exec({PRODUCT!r})
    os.write(2, b"end")
    shown = b""
    while not shown.endswith(b"end"):
        shown += os.read(screen, 1000)
    print(shown.count(b"compiling"), shown.count(b"\\n"))
    """
    assert [run(code, install).splitlines()[-1] for _ in range(2)] == ["1 1", "0 0"]


@only_linux
def test_a_helper_compiles_ahead_and_ends_with_the_call(install):
    code = """
    import os, time, pytest
    from scalht_kernels.compiling import ahead
    from scalht_kernels.background import banded
    from scalht_kernels.tensor import updates

    def has_no_child():
        with pytest.raises(ChildProcessError):
            os.waitpid(-1, os.WNOHANG)

    with ahead.compiling_ahead(allowed=False, real=True):
        updates.add_scaled.compile()
        has_no_child()
    with ahead.compiling_ahead(allowed=True, real=True):
        updates.step_from.compile()
        while banded.measure_band.cache_file() is None:
            assert ahead._call.helper.poll() is None
            time.sleep(0.05)
    has_no_child()
    print(len(banded.measure_band.compiled.stats.cache_misses))
    """
    assert run(code, install) == "0"


def test_disabling_the_compiler_is_explained(tmp_path):
    code = """
    import pytest, scalht_fast
    with pytest.raises(RuntimeError, match="Unset NUMBA_DISABLE_JIT"):
        scalht_fast.complete([1.0, 2.0, float("nan"), 4.0, 5.0, 6.0])
    """
    run(code, tmp_path, NUMBA_DISABLE_JIT=1)


@pytest.mark.parametrize("callback", ["_raw_object_cache_notify", "_raw_object_cache_getbuffer"])
def test_ctrl_c_inside_the_compilers_callbacks_is_not_lost(install, callback):
    if "notify" in callback:  # LLVM calls it on compiling, and the other on loading too.
        cached(install, "multiply-*")[0].unlink()
    code = f"""
    import signal, pytest
    from scalht_kernels.algebra.dense import multiply

    def press(frame, event, _):
        if event == "call" and frame.f_code.co_name == {callback!r}:
            sys.setprofile(None)
            signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.setprofile(press)
    with pytest.raises(KeyboardInterrupt):
        multiply.compile()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    exec({PRODUCT!r})
    """
    assert run(code, install).startswith("3.0")


@only_linux
def test_no_cache_is_made_under_the_working_folder_for_a_user_with_no_home(install):
    shutil.rmtree(install / "scalht_kernels/__pycache__")
    (install / "scalht_kernels/__pycache__").touch()  # No folder can be made there now.
    code = """
    import os, pwd
    pwd.getpwuid = {}.__getitem__
    os.environ.pop("HOME", None), os.environ.pop("XDG_CACHE_HOME", None)
    from scalht_kernels.compiling.cache import writable_folder
    print(writable_folder())
    """
    assert run(code, install) == "None"
    assert not (install / "~").exists()


def test_a_later_numba_compiles_in_its_own_way(install):
    for file in cached(install):
        file.unlink()
    later = "import numba; numba.version_info = numba.version_info._replace(short=(9, 0))\n"
    shared = "from scalht_kernels.compiling.linking import _CALLEES; print(len(_CALLEES))"
    assert run(later + PRODUCT + shared, install) == "3.0 multiply mode_product\n0"
