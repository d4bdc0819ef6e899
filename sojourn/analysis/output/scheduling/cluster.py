"""Running tasks on Dask workers.

A task's outcome depends on nothing but the task, so one that is run again after its worker died gives the same
digits. A long run stays on its worker between tasks; if it is gone, the next worker first runs up to the same point.
"""

from __future__ import annotations

import functools
import itertools
import operator
import pickle
import pkgutil
import threading
import time
import uuid
from collections import deque
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import Any

from sojourn.analysis.output.scheduling.workers import HEARTBEAT, Job, Pool, Timer, perform
from sojourn.analysis.output.tasks.simulator import Simulator
from sojourn.errors import SojournError, UsageError
from sojourn.version import __version__

_CONNECT_SECONDS = 3
_WORKERLESS_SECONDS = 10
_GRACE_SECONDS = 1.0
_FIRST_VERSION = "0.1.0"  # The only one without `__version__`.


class ClusterError(SojournError):
    """The scheduler cannot be reached, or its workers cannot do the work."""


def _other_version(worker: str, found: str, wanted: str) -> ClusterError:
    return ClusterError(
        f"the Dask worker {worker} has {found}, and this study needs {wanted}; install that, and restart it"
    )


def connect(scheduler: str | None, client: Any) -> Cluster:
    if scheduler is not None and client is not None:
        raise UsageError("give either a scheduler's address or a client, not both")
    try:
        import distributed
    except ImportError:
        raise UsageError("running on a cluster needs Dask, from the `cluster` extra: pip install distributed") from None
    if client is not None:
        if not isinstance(client, distributed.Client) or client.asynchronous:
            raise UsageError(f"client must be a synchronous distributed.Client, not {type(client).__name__}")
        return Cluster(client, is_ours=False)
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise UsageError(f"--scheduler takes an address such as tcp://host:8786, not {scheduler!r}")
    try:
        client = _connected(distributed.Client, scheduler.strip())
    except (ValueError, TypeError) as error:
        raise UsageError(f"--scheduler takes an address such as tcp://host:8786, not {scheduler!r}: {error}") from None
    except Exception as error:  # Whatever answers at a wrong address may send anything.
        raise ClusterError(
            f"cannot reach a Dask scheduler at {scheduler} ({str(error) or 'no answer'}); "
            "is 'dask scheduler' running there?"
        ) from None
    return Cluster(client, is_ours=True)


def _connected(client_class: Any, address: str) -> Any:
    """Dask's own timeout does not cover a port that accepts the connection and then stays silent."""
    answer: Future[Any] = Future()

    def call() -> None:
        try:
            answer.set_result(client_class(address, timeout=_CONNECT_SECONDS, set_as_default=False))
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    try:
        return answer.result(2 * _CONNECT_SECONDS)
    except TimeoutError:
        answer.add_done_callback(lambda late: late.exception() or late.result().close())
        raise


class Cluster(Pool):
    def __init__(self, client: Any, is_ours: bool) -> None:
        self._client, self._is_ours = client, is_ours
        self._setups: dict[Simulator, tuple[str, Any]] = {}
        self._homes: dict[tuple[Simulator, int], str] = {}
        self._turns = itertools.count()
        self._workers: list[str] = []
        self._checked = self._last_had_workers = time.monotonic()
        try:
            self._count_workers()
            self._require_our_version()
        except BaseException:
            self.close()
            raise

    def _count_workers(self) -> None:
        self._checked = time.monotonic()
        try:
            if self._client.status != "running":
                raise OSError(f"the client is {self._client.status}")
            threads = self._client.nthreads()
        except (OSError, RuntimeError) as error:
            raise ClusterError(f"lost the Dask scheduler: {error}") from None
        self._workers, self.window = sorted(threads), 4 * max(2, sum(threads.values()))
        if threads:
            self._last_had_workers = self._checked
        self._require_workers(_WORKERLESS_SECONDS)

    def _require_workers(self, patience: float) -> None:
        if not self._workers and time.monotonic() > self._last_had_workers + patience:
            raise ClusterError("the Dask scheduler has no worker; start one with 'dask worker ADDRESS'")

    def _require_our_version(self) -> None:
        """The question uses only the standard library, which a worker with any Sojourn, or none, can answer."""
        answers = {}
        with suppress(Exception):  # Each task checks too, so a worker that is late or silent does no harm.
            answers = self._client.run(
                pkgutil.resolve_name, "sojourn:__version__", on_error="return", callback_timeout=_CONNECT_SECONDS
            )
        for worker, answer in sorted(answers.items()):
            version = _FIRST_VERSION if isinstance(answer, AttributeError) else answer
            if isinstance(version, ImportError):
                raise _other_version(worker, "no Sojourn", __version__)
            if isinstance(version, str) and version != __version__:
                raise _other_version(worker, f"Sojourn {version}", __version__)

    def submit(self, job: Job, timer: Timer) -> Any:
        if job.simulator not in self._setups:
            # The result of a task, unlike scattered data, comes back when the worker that held it dies.
            setup = self._client.submit(bytes, pickle.dumps(job.simulator.setup), pure=False)
            self._setups[job.simulator] = uuid.uuid4().hex, setup
        # As bytes, since Dask would take a task's fields apart in search of futures.
        task, allowance = pickle.dumps(job.task), min(job.allowance, timer.budget - timer.seconds)
        # This is `resolve_name(name)(arguments)`. A worker that is sent a function which it cannot import dies of it.
        arguments = [__version__, *self._setups[job.simulator], task, allowance]
        steps = [pkgutil.resolve_name, f"{__name__}:_work", arguments]
        return self._client.submit(functools.reduce, operator.call, steps, pure=False, **self._home(job))

    def _home(self, job: Job) -> dict[str, Any]:
        """A long run's tasks go to one worker for as long as it lives."""
        run = getattr(job.task, "long_run", None)
        if run is None or not self._workers:
            return {}
        if self._homes.get((job.simulator, run)) not in self._workers:
            self._homes[job.simulator, run] = self._workers[next(self._turns) % len(self._workers)]
        return {"workers": [self._homes[job.simulator, run]], "allow_other_workers": True}

    def outcome(self, job: Job, future: Any, timer: Timer) -> Any:
        while not future.done():
            if timer.seconds > timer.budget + _GRACE_SECONDS:
                self._require_workers(0)
                return None
            with suppress(TimeoutError, CancelledError):
                future.exception(HEARTBEAT)
            timer.beat()
            if time.monotonic() > self._checked + 1:
                self._count_workers()
        try:
            return future.result()
        except CancelledError:
            raise ClusterError("lost the Dask scheduler, or it cancelled the work") from None
        except ClusterError:
            raise
        except Exception as error:
            self._require_our_version()
            raise ClusterError(
                f"a Dask worker failed ({type(error).__name__}: {error}); each needs this version of Sojourn and Python"
            ) from None

    def close(self) -> None:
        with suppress(Exception):  # The cluster may be gone, and that error has been reported.
            if self._setups and self._client.status == "running":
                keys = [key for key, _ in self._setups.values()]
                self._client.run(_forget, keys, on_error="ignore", callback_timeout=_CONNECT_SECONDS)
        self._setups.clear()
        if self._is_ours:
            with suppress(Exception):
                self._client.close(timeout=_CONNECT_SECONDS)


# On a worker: the compiled models of the studies under way, and the keys of the last few that have ended.
_simulators: dict[str, Simulator] = {}
_ended: deque[str] = deque(maxlen=20_000)
_lock = threading.Lock()


def _work(arguments: list[Any]) -> Any:
    if (version := arguments[0]) != __version__:
        from distributed import get_worker

        raise _other_version(get_worker().address, f"Sojourn {__version__}", version)
    key, setup, task, allowance = arguments[1:]
    with _lock:
        simulator = _simulators.get(key)
        if simulator is None:
            if key in _ended:
                return None
            simulator = _simulators[key] = Simulator(pickle.loads(setup))
    return perform(simulator, pickle.loads(task), allowance, lambda: key not in _simulators)


def _forget(keys: list[str]) -> None:
    """Free the models, which also ends their tasks."""
    _ended.extend(keys)
    for key in keys:
        _simulators.pop(key, None)
