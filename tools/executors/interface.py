"""What runs the parallel phases, and keeps the pieces between them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from gdcfs.codec.format.group import StoredGroup, Window
from gdcfs.tools.inputs.batches import Batch, Span
from gdcfs.tools.inputs.sources import Source
from gdcfs.tools.native.parallel_steps import Context, Filing, Reopened, Report, Summary, Work


class GroupTask(NamedTuple):
    group: int
    weight: int
    window: Window
    reopened: Callable[[], Reopened] | None


class Executor(ABC):
    """The methods are called in this order. All results come in the order of the input."""

    @abstractmethod
    def keep(self, work: Work) -> None:
        """Hold a batch of the reference, which the driver has parsed."""

    @abstractmethod
    def spans(self, sources: Iterable[Source]) -> Iterator[Span]: ...

    @abstractmethod
    def parse(
        self, context: Context, batches: Iterable[Batch], tick: Callable[[int], None]
    ) -> Iterator[Report]:
        """Run one round of `parse_batch`, and hold the work. `tick` takes bytes done.

        No report comes until the whole round is parsed, so the caller may then grow the base.
        """

    @abstractmethod
    def settle(self, context: Context, file: Callable[[Summary], Filing]) -> None:
        """Run `settle` on all the work, have each summary filed, and `distribute` the pieces."""

    @abstractmethod
    def code(self, fraction: float, tasks: list[GroupTask]) -> Iterator[StoredGroup]:
        """Run `code_group` for each group."""

    @abstractmethod
    def close(self) -> None: ...
