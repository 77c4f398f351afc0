"""Any function of a source, run over a survey's inputs as `fit_many` runs its fits."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from gaia_astrom._parallel import progress_bar
from gaia_astrom.io import SourceRecord
from gaia_astrom.survey import tasks
from gaia_astrom.survey.engines import Outcome, Work, chosen_engine
from gaia_astrom.survey.inputs import Sources, find_inputs
from gaia_astrom.survey.summary import SurveySummary

if TYPE_CHECKING:
    from distributed import Client

Each = TypeVar("Each")
Part = TypeVar("Part")


@dataclass(frozen=True, kw_only=True)
class _Mapping(Work):
    each: Callable[[SourceRecord], Any]
    gather: Callable[[list[Any]], Any]

    def row(self, record: SourceRecord, file: str) -> Any:
        return self.each(record)

    def store(self, task: tasks.Task, rows: list[Any]) -> Outcome:
        return Outcome(task.name, task.weight, SurveySummary(n_rows=len(rows)), self.gather(rows))


class Runner:
    """Threads or a cluster, as a user's ``workers``, ``client`` and ``progress`` choose."""

    def __init__(self, workers: int | None, client: "Client | None", progress: bool) -> None:
        self._engine, self._progress = chosen_engine(workers, client), progress

    def map(
        self,
        sources: Sources,
        reader_options: dict[str, Any],
        each: Callable[[SourceRecord], Each],
        gather: Callable[[list[Each]], Part],
        *,
        unit: str = "sources",
    ) -> Iterator[Part]:
        """Yield ``gather`` of each task's results, in any order. Both functions must pickle."""
        engine, items = self._engine, find_inputs(sources, reader_options).items
        indexed = tasks.index_files(items, reader_options, None, engine.start, engine.files_ahead)
        work = _Mapping(reader_options=reader_options, each=each, gather=gather)
        with (
            progress_bar(self._progress, total=None, unit=unit) as bar,
            closing(engine.run(tasks.cut(indexed, None), work, bar.update)) as finished,
        ):
            yield from (outcome.block for outcome in finished)
