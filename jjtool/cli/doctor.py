"""jjtool doctor: what this machine offers, and a short check of each back end that it can run."""

import importlib.util
import platform
import threading
from contextlib import closing, suppress

from jjtool.backends.cpu import CpuWorker
from jjtool.backends.nvcc import find_nvcc
from jjtool.backends.pool import Pool, open_local_pool
from jjtool.engine.execution import execute
from jjtool.errors import JJToolError, Unavailable
from jjtool.kernels.cache import cache_folder
from jjtool.kernels.program import program_for
from jjtool.results.statistics import Statistics
from jjtool.runs.discretisation import Discretisation
from jjtool.runs.run import Run, Sampling
from jjtool.support.console import Console
from jjtool.systems.junction import Junction
from jjtool.systems.problem import BiasProtocol, Problem
from jjtool.version import __version__

#: A mean escape time computed with a separate program, and the run that should give it.
KNOWN_MEAN, KNOWN_ERROR = 1241.9, 1.2
_CHECK = Run(
    Problem(Junction(1.0, 0.05, 0.15, threshold="barrier"), BiasProtocol(0.5)),
    Sampling(seed=1),
    discretisation=Discretisation("baoab", 0.05, "lean", "float", 64),
)
_SECONDS, _MOST = 0.5, 4_000_000
_EXTRAS = {"cluster": "distributed", "hdf5": "h5py", "xlsx": "openpyxl"}


def diagnose() -> int:
    """Prints the report. The status is 0 if some back end works, and none gives a wrong answer."""
    print(f"jjtool {__version__}, Python {platform.python_version()}, {platform.platform()}")
    verdicts = [_test_backend(backend) for backend in ("cpu", "cuda")]
    with suppress(Unavailable):
        nvcc = find_nvcc()
        print(f"nvcc: {nvcc.version} at {nvcc.path}, for sm_{min(nvcc.architectures)} to sm_{max(nvcc.architectures)}")
    try:
        sizes = [entry.stat().st_size for entry in cache_folder().iterdir()]
        print(f"cache: {cache_folder()}, {len(sizes)} files, {sum(sizes) / 1e6:.1f} MB; safe to delete")
    except OSError:
        print(f"cache: {cache_folder()} is empty or can't be used; JJTOOL_CACHE names another folder")
    for extra, module in _EXTRAS.items():
        print(
            f"{extra}: " + ("installed" if importlib.util.find_spec(module) else f'optional; pip install ".[{extra}]"')
        )
    return 0 if True in verdicts and False not in verdicts else 1


def _test_backend(backend: str) -> bool | None:
    try:
        with closing(open_local_pool(backend)) as pool:
            machine = pool.describe()
            print(f"{backend}: {machine['hardware']}. {pool.reason}".rstrip())
            tools = f"  {machine['compiler']}, {machine['flags']}"
            if backend == "cpu":
                tools += f"; {CpuWorker().vector_bits(program_for(_CHECK).spec)}-bit vectors"
            print(tools)
            return _check(pool)
    except JJToolError as problem:
        print(f"{backend}: not usable: {str(problem).removeprefix('--backend cuda: ')}")
        return None if isinstance(problem, Unavailable) else False


def _check(pool: Pool) -> bool:
    """Runs more realizations until the run is long enough to time."""
    count = 512
    while True:
        (samples,) = execute(
            "doctor", [_CHECK.with_sampling(realizations=count)], pool, None, Console(True), threading.Event()
        )
        if samples.seconds > _SECONDS / 2 or count >= _MOST:
            break
        count = min(int(count * min(_SECONDS / samples.seconds, 16)), _MOST)
    moments = Statistics(samples).moments
    right = abs(moments.mean - KNOWN_MEAN) < 4.5 * (moments.stderr**2 + KNOWN_ERROR**2) ** 0.5
    verdict = "ok" if right else "WRONG: don't use this back end; try another compiler version, and report it"
    print(
        f"  mean escape time {moments.mean:.1f} ± {moments.stderr:.1f} from {count} realizations, known {KNOWN_MEAN}: "
        f"{verdict}; {samples.total_steps / samples.seconds:.2g} steps/s"
    )
    return right
