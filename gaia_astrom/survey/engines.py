"""The two ways to run tasks: on this machine's threads, or on the workers of a Dask cluster."""

import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from gaia_astrom import _validate
from gaia_astrom._extras import require
from gaia_astrom._parallel import thread_map, worker_count
from gaia_astrom._version import __version__
from gaia_astrom.errors import DataError
from gaia_astrom.io import SourceRecord
from gaia_astrom.survey.columns import Row, to_block
from gaia_astrom.survey.job import Job
from gaia_astrom.survey.parts import PartWriter
from gaia_astrom.survey.reading import Star
from gaia_astrom.survey.rows import fit_row
from gaia_astrom.survey.summary import SurveySummary, summarise
from gaia_astrom.survey.tasks import Index, Task

if TYPE_CHECKING:
    from distributed import Client, Future

_BATCH_SECONDS = 0.2  # Long enough to hide the pool's overhead. Ctrl-C waits this long.
_TASKS_PER_THREAD = 3  # Queued on a cluster, so that no thread waits for the client.
_FEWEST_QUEUED = 16  # An adaptive cluster starts workers only if it sees work.


class Outcome(NamedTuple):
    """What a task gives back: its counts, and its rows unless they went to disk."""

    name: str
    weight: float
    summary: SurveySummary
    block: Any = None


class _Batch(NamedTuple):
    stars: list[Star]
    #: The task of which this is the last batch.
    ends: Task | None


@dataclass(frozen=True, kw_only=True)
class Work:
    """How to do any task of one run: a row for each source, and then an outcome of the rows."""

    reader_options: dict[str, Any]
    #: Containers are slow to pickle, so they are sent to a cluster only if they are needed.
    needs_containers: bool = True
    version: str = __version__

    def row(self, record: SourceRecord, file: str) -> Any:
        """Work on one source."""
        raise NotImplementedError

    def store(self, task: Task, rows: list[Any]) -> Outcome:
        """Finish a task's rows."""
        raise NotImplementedError

    def do(self, task: Task) -> Outcome:
        """Read, fit and store a task's sources."""
        if self.version != __version__:
            raise DataError(
                f"A worker has gaia_astrom {__version__} and the client {self.version}, whose rows "
                "may differ. Install the same version everywhere."
            )
        return self.store(task, [self.row(*star) for star in task.stars(self.reader_options)])


@dataclass(frozen=True, kw_only=True)
class Fitting(Work):
    """The work of `fit_many`."""

    job: Job
    writer: PartWriter | None

    def row(self, record: SourceRecord, file: str) -> Row:
        """Fit one source."""
        return fit_row(record, file, self.job)

    def store(self, task: Task, rows: list[Row]) -> Outcome:
        """Finish a task's rows, and write them if there is a folder."""
        block = to_block(rows, self.job.schema)
        summary = summarise(block)
        if self.writer is None:
            return Outcome(task.name, task.weight, summary, block)
        self.writer.write(task, block, self.job.schema, summary)
        return Outcome(task.name, task.weight, summary)


class Threads:
    """The calling thread reads and writes, while a pool fits small batches of sources.

    In this way all threads are busy even on one file that cannot be split into tasks.
    """

    files_ahead = 0

    def __init__(self, workers: int | None) -> None:
        self._n_threads = worker_count(workers)
        self._seconds_per_star = 0.0

    def start(self, function: Callable[[], Index]) -> Callable[[], Index]:
        """Leave a function to be run when its result is wanted."""
        return function

    def run(
        self, tasks: Iterable[Task], work: Work, advance: Callable[[int], object]
    ) -> Generator[Outcome, None, None]:
        """Yield the outcomes in order, telling ``advance`` of the sources as they are fitted."""
        rows: list[Row] = []
        batches = self._batches(tasks, work)
        results = thread_map(partial(self._fit, work), batches, workers=self._n_threads)
        with closing(results):
            for fitted, ended in results:
                rows += fitted
                advance(len(fitted))
                if ended is not None:
                    yield work.store(ended, rows)
                    rows = []

    def _fit(self, work: Work, batch: _Batch) -> tuple[list[Row], Task | None]:
        start = time.perf_counter()
        rows = [work.row(*star) for star in batch.stars]
        if rows:
            self._seconds_per_star = (time.perf_counter() - start) / len(rows)
        return rows, batch.ends

    def _batches(self, tasks: Iterable[Task], work: Work) -> Iterator[_Batch]:
        """Yield batches that grow, as tasks do, until each takes `_BATCH_SECONDS`."""
        n_read = 0
        for task in tasks:
            stars: list[Star] = []
            for star in task.stars(work.reader_options):
                long = len(stars) * self._seconds_per_star > _BATCH_SECONDS
                if long or len(stars) > n_read // (8 * self._n_threads):
                    yield _Batch(stars, None)
                    stars = []
                stars.append(star)
                n_read += 1
            yield _Batch(stars, task)


class Cluster:
    """Each task is read, fitted and written by one thread of a worker; Dask reruns lost ones."""

    files_ahead = 64

    def __init__(self, client: "Client") -> None:
        self._dask = require("distributed", extra="survey", purpose="Running on a cluster")
        hint = "For an address or a cluster, pass dask.distributed.Client(it)."
        _validate.instance(client, self._dask.Client, "client", hint)
        self._client = client

    def _submit(
        self, function: Callable[..., object], *futures: "Future", **options: Any
    ) -> "Future":
        # Arguments are bound beforehand, or Dask would search them all for futures.
        key = f"fit_many-{uuid.uuid4().hex}"
        return self._client.submit(function, *futures, key=key, **options)

    def start(self, function: Callable[[], Index]) -> Callable[[], Index]:
        """Run a function on a worker, before any task that is waiting."""
        return self._submit(function, priority=1).result

    def run(
        self, tasks: Iterable[Task], work: Work, advance: Callable[[int], object]
    ) -> Generator[Outcome, None, None]:
        """Yield the outcomes as they come, with only a few tasks for each thread in flight."""
        # Sent once. Unlike scattered data, a task's result is made again if its worker is lost.
        shared = self._submit(partial(replace, work))
        finished = self._dask.as_completed(loop=self._client.loop)
        running: set[Future] = set()

        def collect() -> Outcome:
            future = next(finished)
            running.remove(future)
            outcome: Outcome = future.result()
            advance(outcome.summary.n_rows)
            return outcome

        try:
            for number, task in enumerate(tasks):
                if number % _FEWEST_QUEUED == 0:  # Workers come and go.
                    n_threads = sum(self._client.nthreads().values())
                    room = max(_TASKS_PER_THREAD * n_threads, _FEWEST_QUEUED)
                future = self._submit(
                    partial(
                        Work.do, task=task if work.needs_containers else _without_containers(task)
                    ),
                    shared,
                )
                running.add(future)
                finished.add(future)
                while len(running) >= room:
                    yield collect()
            while running:
                yield collect()
        except (self._dask.KilledWorker, CancelledError) as error:
            raise ConnectionError(f"The cluster gave up on a task: {error}") from error
        finally:
            if self._client.status == "running":
                self._client.cancel([*running, shared])


def _without_containers(task: Task) -> Task:
    items = (x._replace(stored=None) if isinstance(x, SourceRecord) else x for x in task.items)
    return replace(task, items=tuple(items))


def chosen_engine(workers: int | None, client: "Client | None") -> Threads | Cluster:
    """Return the engine that a user's two arguments ask for."""
    if client is not None and workers is not None:
        raise DataError("Pass workers (threads here) or client (a cluster's workers), not both.")
    return Threads(workers) if client is None else Cluster(client)
