"""The two ways to run tasks: on this machine's threads, or on the workers of a Dask cluster."""

import threading
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from gaia_astrom import _validate
from gaia_astrom._extras import require
from gaia_astrom._parallel import thread_map, worker_count
from gaia_astrom.io.records import SourceRecord
from gaia_astrom.survey.columns import Block, Row, to_block
from gaia_astrom.survey.job import Job
from gaia_astrom.survey.parts import PartWriter
from gaia_astrom.survey.reading import Star
from gaia_astrom.survey.rows import fit_row
from gaia_astrom.survey.summary import SurveySummary, summarise
from gaia_astrom.survey.tasks import Task

_LARGEST_BATCH = 100
_TASKS_PER_THREAD = 3  # Queued on a cluster, so that no thread waits for the client.
_FEWEST_QUEUED = 16  # An adaptive cluster starts workers only if it sees work.


class Outcome(NamedTuple):
    """What a task gives back: its counts, and its rows unless they went to disk."""

    name: str
    weight: float
    summary: SurveySummary
    block: Block | None = None


@dataclass(frozen=True)
class Work:
    """How to do any task of one run."""

    job: Job
    writer: PartWriter | None

    def do(self, task: Task) -> Outcome:
        """Read, fit and store a task's sources."""
        stars = task.stars(self.job.reader_options)
        return self.store(task, [fit_row(*star, self.job) for star in stars])

    def store(self, task: Task, rows: list[Row]) -> Outcome:
        """Finish a task's rows, and write them if there is a folder."""
        block = to_block(rows, self.job.schema)
        if self.job.masses is not None:
            self.job.masses.weigh(block, rows)
        summary = summarise(block)
        if self.writer is None:
            return Outcome(task.name, task.weight, summary, block)
        self.writer.write(task, block, self.job.schema, summary)
        return Outcome(task.name, task.weight, summary)


class Threads:
    """The calling thread reads and writes, while a pool fits small batches of sources.

    Threads so share even a single file that cannot be cut.
    """

    files_ahead = 0

    def __init__(self, workers: int | None) -> None:
        self._n_threads = worker_count(workers)

    def start(self, function: Callable[[], Any]) -> Callable[[], Any]:
        """Leave a function to be run when its result is wanted."""
        return function

    def run(
        self, tasks: Iterable[Task], work: Work, advance: Callable[[int], Any]
    ) -> Generator[Outcome, None, None]:
        """Yield the outcomes in order, telling ``advance`` of the sources as they are fitted."""
        stopped = threading.Event()

        def fit(batch: tuple[list[Star], Task | None]) -> tuple[list[Row], Task | None]:
            stars, ended = batch
            return [fit_row(*star, work.job) for star in stars if not stopped.is_set()], ended

        rows: list[Row] = []
        results: Any = thread_map(fit, self._batches(tasks, work.job), workers=self._n_threads)
        with closing(results):
            try:
                for fitted, ended in results:
                    rows += fitted
                    advance(len(fitted))
                    if ended is not None:
                        yield work.store(ended, rows)
                        rows = []
            finally:
                stopped.set()

    def _batches(self, tasks: Iterable[Task], job: Job) -> Iterator[tuple[list[Star], Task | None]]:
        """Yield batches, the last of each task with that task. They grow, as tasks do."""
        largest = _LARGEST_BATCH if job.settings.search == "fast" else 1
        n_read = 0
        for task in tasks:
            batch: list[Star] = []
            for star in task.stars(job.reader_options):
                if len(batch) >= min(1 + n_read // (8 * self._n_threads), largest):
                    yield batch, None
                    batch = []
                batch.append(star)
                n_read += 1
            yield batch, task


class Cluster:
    """Each task is read, fitted and written by one thread of a worker; Dask reruns lost ones."""

    files_ahead = 64

    def __init__(self, client: Any) -> None:
        self._dask = require("distributed", extra="survey", purpose="Running on a cluster")
        hint = "For an address or a cluster, pass dask.distributed.Client(it)."
        _validate.instance(client, self._dask.Client, "client", hint)
        self._client = client

    def _submit(self, function: Callable[..., Any], *futures: Any, **options: Any) -> Any:
        # Arguments are bound beforehand, or Dask would search them all for futures.
        key = f"fit_many-{uuid.uuid4().hex}"
        return self._client.submit(function, *futures, key=key, **options)

    def start(self, function: Callable[[], Any]) -> Callable[[], Any]:
        """Run a function on a worker, before any task that is waiting."""
        return self._submit(function, priority=1).result

    def run(
        self, tasks: Iterable[Task], work: Work, advance: Callable[[int], Any]
    ) -> Generator[Outcome, None, None]:
        """Yield the outcomes as they come, with only a few tasks for each thread in flight."""
        # Sent once. Unlike scattered data, a task's result is made again if its worker is lost.
        shared = self._submit(partial(replace, work))
        finished = self._dask.as_completed(loop=self._client.loop)
        running: set[Any] = set()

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
                future = self._submit(partial(Work.do, task=_light(task, work.job)), shared)
                running.add(future)
                finished.add(future)
                while len(running) >= room:
                    yield collect()
            while running:
                yield collect()
        finally:
            if self._client.status == "running":
                self._client.cancel([*running, shared])


def _light(task: Task, job: Job) -> Task:
    """Leave out the containers, which are slow to pickle, unless the job needs them."""
    if job.vet or job.settings.radial_velocity is not None:
        return task
    items = (x._replace(stored=None) if isinstance(x, SourceRecord) else x for x in task.items)
    return replace(task, items=tuple(items))
