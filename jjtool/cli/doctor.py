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
from jjtool.support.extras import install_command
from jjtool.systems.junction import Junction
from jjtool.systems.problem import BiasProtocol, Problem
from jjtool.version import __version__

#: The mean escape time of the test run, computed with a separate program.
KNOWN_MEAN = 1241.9
#: The standard error of that mean.
KNOWN_ERROR = 1.2
_TEST_RUN = Run(
    Problem(Junction(1.0, 0.05, 0.15, threshold="barrier"), BiasProtocol(0.5)),
    Sampling(seed=1),
    discretisation=Discretisation("baoab", 0.05, "lean", "float", 64),
)
#: A back end is wrong if its mean is this many standard errors from the known one.
_MAX_DEVIATION = 4.5
#: The test run should last about this long, so that its speed can be measured.
_TARGET_SECONDS = 0.5
#: The test run has at most this many realizations.
_MAX_REALIZATIONS = 4_000_000
#: The module that shows whether each optional extra is installed.
_EXTRAS = {"cluster": "distributed", "hdf5": "h5py", "xlsx": "openpyxl"}


def diagnose() -> int:
    """Print the report, and return the exit status: 0 if some back end works and none gives a wrong answer."""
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
            f"{extra}: " + ("installed" if importlib.util.find_spec(module) else f"optional; {install_command(extra)}")
        )
    return 0 if True in verdicts and False not in verdicts else 1


def _test_backend(backend: str) -> bool | None:
    """Print a back end's description, and return whether it works, or None if this machine doesn't have it."""
    try:
        with closing(open_local_pool(backend)) as pool:
            machine = pool.describe()
            print(f"{backend}: {machine['hardware']}. {pool.reason}".rstrip())
            tools = f"  {machine['compiler']}, {machine['flags']}"
            if backend == "cpu":
                tools += f"; {CpuWorker().vector_bits(program_for(_TEST_RUN).spec)}-bit vectors"
            print(tools)
            return _gives_known_mean(pool)
    except JJToolError as problem:
        print(f"{backend}: not usable: {str(problem).removeprefix('--backend cuda: ')}")
        return None if isinstance(problem, Unavailable) else False


def _gives_known_mean(pool: Pool) -> bool:
    """Print the test run's mean and speed, and return whether the mean is right.

    The run is repeated with more realizations until it lasts long enough to be timed.
    """
    count = 512
    while True:
        (samples,) = execute(
            "doctor", [_TEST_RUN.with_sampling(realizations=count)], pool, None, Console(True), threading.Event()
        )
        if samples.seconds > _TARGET_SECONDS / 2 or count >= _MAX_REALIZATIONS:
            break
        count = min(int(count * min(_TARGET_SECONDS / samples.seconds, 16)), _MAX_REALIZATIONS)
    moments = Statistics(samples).moments
    right = abs(moments.mean - KNOWN_MEAN) < _MAX_DEVIATION * (moments.stderr**2 + KNOWN_ERROR**2) ** 0.5
    verdict = "ok" if right else "WRONG: don't use this back end; try another compiler version, and report it"
    print(
        f"  mean escape time {moments.mean:.1f} ± {moments.stderr:.1f} from {count} realizations, known {KNOWN_MEAN}: "
        f"{verdict}; {samples.total_steps / samples.seconds:.2g} steps/s"
    )
    return right
