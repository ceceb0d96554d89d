"""Sketching on a Dask cluster.

Needs the `distributed` extra. Every worker must see the files under the same paths.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, Unpack, overload

from gpusketch.backends import get_backend
from gpusketch.backends.cuda import CudaBackend
from gpusketch.backends.host import thread_count
from gpusketch.core.checks import check_integer
from gpusketch.core.errors import InputError, missing_extra
from gpusketch.core.interrupts import shielding_children
from gpusketch.core.messages import option
from gpusketch.core.progress import log
from gpusketch.io.files import Paths
from gpusketch.io.options import SourceOptions
from gpusketch.linear.graph import GraphSketch
from gpusketch.pipeline.reader import EdgeReader
from gpusketch.pipeline.summarise import summarise
from gpusketch.summary import Summary, SummaryT

if TYPE_CHECKING:
    from distributed import Client

__all__ = ["connect", "sketch_files"]

MAX_LOCAL_WORKERS = 1024


def _cluster_with_a_gpu_each(workers: int, backend: str) -> Callable[..., Any] | None:
    """None if the backend is no GPU; or, after a notice, if the workers must share one."""
    chosen = get_backend(backend)
    if not isinstance(chosen, CudaBackend) or workers == 1:
        return None
    if ":" in backend:
        reason = f"{option('backend', backend)} names one"
    elif workers > chosen.device_count:
        reason = f"there are only {chosen.device_count}; start no more workers than that"
    else:
        try:
            from dask_cuda import LocalCUDACluster
        except ImportError:
            reason = str(missing_extra("a GPU for each", "dask-cuda"))
        else:
            return LocalCUDACluster
    log.warning("all %d workers share one GPU: %s", workers, reason)
    return None


@contextmanager
def connect(workers: int | None = None, scheduler: str | None = None, *, backend: str = "auto") -> Iterator["Client"]:
    """A context manager that gives a Dask client.

    Parameters
    ----------
    workers : int, optional
        Start a local cluster of this many, which listens on loopback only.
    scheduler : str, optional
        Or join the cluster at this address.
    backend : str
        The one that the workers will use. If it is CUDA, each local worker gets a GPU of its own, through dask-cuda.

    Returns
    -------
    context manager of dask.distributed.Client

    Raises
    ------
    InputError
        If the scheduler cannot be reached.
    GpusketchError
        If Dask is not installed.

    Examples
    --------
    >>> with gs.distributed.connect(workers=2) as client:  # doctest: +SKIP
    ...     print(len(client.nthreads()))
    2
    """
    try:
        from distributed import Client, LocalCluster
    except ImportError as error:
        raise missing_extra("spreading the work", "distributed") from error
    if scheduler:
        try:
            client = Client(scheduler)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {scheduler} ({error}); check the address") from error
        with client:
            yield client
        return
    count = check_integer(option("workers"), workers, 1, MAX_LOCAL_WORKERS)
    # A sketch cannot be spilled, so Dask's memory manager could only kill the worker that holds it.
    options = {"host": "127.0.0.1", "memory_limit": 0, "silence_logs": logging.CRITICAL}
    ports: dict[str, object] = {
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    ports["worker_dashboard_address"] = "127.0.0.1:0"  # older workers would serve their health on every address
    threads = {"GPUSKETCH_THREADS": str(max(thread_count() // count, 1))}
    start = _cluster_with_a_gpu_each(count, backend) or LocalCluster
    with ExitStack() as stack:
        with shielding_children():
            cluster = stack.enter_context(start(n_workers=count, threads_per_worker=1, env=threads, **options, **ports))
        yield stack.enter_context(Client(cluster))


@overload
def sketch_files(
    paths: Paths, client: "Client", make: None = None, **options: Unpack[SourceOptions]
) -> GraphSketch: ...


@overload
def sketch_files(
    paths: Paths, client: "Client", make: Callable[[EdgeReader], SummaryT], **options: Unpack[SourceOptions]
) -> SummaryT: ...


def sketch_files(
    paths: Paths,
    client: "Client",
    make: Callable[[EdgeReader], Summary] | None = None,
    **options: Unpack[SourceOptions],
) -> Summary:
    """`summarise` on a cluster. Each worker uses its own best backend.

    Parameters
    ----------
    paths : path or list of paths
    client : dask.distributed.Client
    make, **options
        As `summarise` takes them. The summary must be one that merges.

    Returns
    -------
    summary

    Raises
    ------
    InputError
        If a file is missing or bad, or the summary cannot merge.

    Examples
    --------
    >>> with gs.distributed.connect(workers=2) as client:  # doctest: +SKIP
    ...     sketch = gs.distributed.sketch_files(["monday.txt", "tuesday.txt"], client)
    """
    return summarise(paths, make, client=client, **options)
