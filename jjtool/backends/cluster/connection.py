"""Opens a Dask client for the value of --cluster, and explains failures to connect."""

import json
import logging
import multiprocessing
import os
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from jjtool.backends.machine import usable_cores
from jjtool.errors import InputError, JJToolError, Unavailable
from jjtool.support.extras import install_command

#: How long to wait for the scheduler to answer.
_CONNECT_SECONDS = 10
#: A terminal sends Ctrl-C to local workers too. They ignore it, and are closed once the work has been saved.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"


def connect(cluster: Any, threads: int | None, owned: ExitStack) -> Any:
    """Return a Dask client for "local", an address, a scheduler file, a Cluster or a Client.

    Whatever is opened here is registered with `owned` for closing. The caller's own Cluster or Client is not.
    """
    try:
        from distributed import Client
    except ImportError:
        raise Unavailable(f"--cluster needs Dask: {install_command('cluster')}") from None
    named = isinstance(cluster, str | os.PathLike)
    if getattr(cluster, "asynchronous", False) or not (
        named or isinstance(cluster, Client) or hasattr(cluster, "scheduler_address")
    ):
        raise InputError(
            f"cluster: this {type(cluster).__name__} can't be used; give an address, a scheduler file, or a Dask "
            "Cluster or Client that is not asynchronous."
        )
    owned.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", "Sending large graph")  # a bundle of long chains is large, and is sent only once
    if isinstance(cluster, Client):
        return cluster
    # Dask logs a traceback for each failure that is explained here in a sentence.
    for name in ("distributed", "distributed.client") if named else ():
        logger = logging.getLogger(name)
        owned.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
    target = _address(os.fspath(cluster)) if named else cluster
    try:
        if target == "local":
            target = owned.enter_context(_local_cluster(threads))
        return owned.enter_context(Client(target, timeout=_CONNECT_SECONDS, set_as_default=False))
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise _connection_failure(cluster, target, error) from None


def _address(text: str) -> str:
    """Return the address in the file that `dask scheduler --scheduler-file` wrote, or `text` if it names no file."""
    if text == "local" or "://" in text or not (text.endswith(".json") or os.sep in text or os.path.isfile(text)):
        return text
    try:
        return str(json.loads(Path(text).read_bytes())["address"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = getattr(error, "strerror", None) or "it contains no address"
        raise Unavailable(
            f"--cluster {text}: can't read this scheduler file ({cause}). Give the one that "
            "`dask scheduler --scheduler-file` has written."
        ) from None


def _local_cluster(threads: int | None) -> Any:
    from distributed import LocalCluster

    if getattr(multiprocessing.current_process(), "_inheriting", False):
        raise SystemExit(1)  # this is a worker that runs the user's script again; the script's own process says why
    return LocalCluster(
        n_workers=threads or usable_cores(),
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        silence_logs=logging.CRITICAL,
        preload=[_IGNORE_CTRL_C],
    )


def _connection_failure(cluster: Any, target: Any, error: Exception) -> Unavailable:
    if cluster == "local":
        return Unavailable(
            f"--cluster local: the workers didn't start ({error}). Each of them imports the calling script anew, so a "
            'script must make this call under `if __name__ == "__main__":`.'
        )
    if str(target).startswith(("tls://", "wss://")):
        return Unavailable(
            f"--cluster {cluster}: no TLS connection ({error}). Check the address, and name your certificates in "
            "Dask's settings distributed.comm.tls.ca-file, .client.cert and .client.key."
        )
    return Unavailable(
        f"--cluster {cluster}: no Dask scheduler answers ({error}). Give the address that "
        "`dask scheduler` prints, such as tcp://HOST:8786."
    )


def cluster_failure(error: BaseException) -> JJToolError:
    """Return the error to report when a cluster fails after it was connected."""
    return JJToolError(
        f"the Dask cluster failed ({type(error).__name__}: {error}). The work so far is saved: "
        "restart the cluster and run the same command again."
    )
