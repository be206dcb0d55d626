"""The executor for `--spark`. Pieces stay on the cluster from parsing to coding.

Every task is a pure function of its input files and broadcasts, so Spark can redo lost ones.
"""

import functools
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

from gdcfs.codec.format.group import StoredGroup
from gdcfs.codec.level1.stowing import Stowed
from gdcfs.console import describe
from gdcfs.errors import GdcfsError
from gdcfs.tools.executors.interface import Executor, GroupTask
from gdcfs.tools.executors.shipping import Shipment, Shipper
from gdcfs.tools.inputs.batches import Batch, Span, SpanReader, spans_of
from gdcfs.tools.inputs.sources import Opener, Source
from gdcfs.tools.native import parallel_steps
from gdcfs.tools.native.parallel_steps import Context, Filing, Reopened, Report, Summary, Work

try:
    from py4j.protocol import Py4JError
    from pyspark import SparkConf, SparkContext, StorageLevel
    from pyspark.errors import PySparkException
except ImportError:
    raise GdcfsError(
        "--spark: PySpark is not installed; install gdcfs with its extra, [spark]"
    ) from None

_SLICES_PER_CORE = 2
_EDITS_PER_SLICE = 1 << 22
_PORTION = 32 << 20  # bytes of results; heaps are 1 GB by default, and hold several copies

_Key = tuple[int, int]  # a slice, and a place in it


class _Offer(NamedTuple):
    key: _Key
    nbytes: int
    result: Any  # None if it is too large to come along


class Spark(Executor):
    def __init__(self, master: str, sources: list[Source]) -> None:
        for source in sources:
            if source.once:
                raise GdcfsError(
                    f"{source.label}: executors cannot read a pipe; save it on shared storage"
                )
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        self._master = master
        with self._explained():
            SparkContext._ensure_initialized()  # so that the next line sees spark-submit's settings
            settings = SparkConf().setMaster(master).setIfMissing("spark.app.name", "gdcfs-build")
            settings.setIfMissing("spark.driver.maxResultSize", "0")
            settings.setIfMissing("spark.log.level", "ERROR")
            self._spark = SparkContext(conf=settings, batchSize=1)  # one item may be megabytes
        self._shipper = Shipper(self._spark.broadcast)
        self._reference: list[Work] = []
        self._rounds: list[tuple[Any, int]] = []  # RDDs of work, each with its count of batches
        self._shares: list[Any] = []  # RDDs of (group, pieces)

    def close(self) -> None:
        self._spark.stop()

    def keep(self, work: Work) -> None:
        self._reference.append(work)

    def spans(self, sources: Iterable[Source]) -> Iterator[Span]:
        """Executors read each input once ahead, to find where it is to be cut."""
        if every := list(sources):
            yield from self._collect(self._spread(every).mapPartitions(_survey))

    def parse(
        self, context: Context, batches: Iterable[Batch], tick: Callable[[int], None]
    ) -> Iterator[Report]:
        empty = [[span.bare() for span in batch] for batch in batches]
        parse = functools.partial(_parse, self._shipper.ship(context))
        parsed = self._spread(empty).mapPartitions(parse).persist(StorageLevel.DISK_ONLY)
        self._rounds.append((parsed.keys(), len(empty)))
        reports = self._fetch(parsed.values(), len(empty))
        tick(sum(span.size for batch in empty for span in batch))
        return (report for _, report in reports)

    def settle(self, context: Context, file: Callable[[Summary], Filing]) -> None:
        settle = functools.partial(_settle, self._shipper.ship(context))
        for work, count in [(self._spread(self._reference), len(self._reference)), *self._rounds]:
            settled = work.mapPartitions(settle).persist(StorageLevel.DISK_ONLY)
            filings = {key: file(summary) for key, summary in self._fetch(settled.values(), count)}
            distribute = functools.partial(_distribute, self._spark.broadcast(filings))
            self._shares.append(settled.keys().mapPartitionsWithIndex(distribute))

    def code(self, fraction: float, tasks: list[GroupTask]) -> Iterator[StoredGroup]:
        if not tasks:
            return
        wanted = max(self._slices(), sum(task.weight for task in tasks) // _EDITS_PER_SLICE)
        slices = min(wanted, len(tasks))
        ranks = self._spark.broadcast({task.group: rank for rank, task in enumerate(tasks)})
        reopened = [(task.group, task.reopened()) for task in tasks if task.reopened]
        windows, count = self._spark.broadcast([task.window for task in tasks]), len(tasks)
        coded = (
            self._spark.union([*self._shares, self._spread(reopened)])
            .map(lambda share: (ranks.value[share[0]], share[1]))
            .groupByKey(slices, lambda rank: rank * slices // count)
            .mapPartitions(functools.partial(_code, fraction, windows))
            .persist(StorageLevel.DISK_ONLY)
        )
        with self._explained():
            coded.count()  # all at once; the driver then fetches one slice at a time
            yield from coded.toLocalIterator(prefetchPartitions=True)

    def _slices(self) -> int:
        return _SLICES_PER_CORE * self._spark.defaultParallelism

    def _spread(self, items: list[Any]) -> Any:
        """Each slice is a run of neighbours, so a compressed input is unpacked in one go."""
        slices = max(min(self._slices(), len(items)), 1)
        runs = [
            items[len(items) * n // slices : len(items) * (n + 1) // slices] for n in range(slices)
        ]
        return self._spark.parallelize(runs, slices).flatMap(iter)

    def _collect(self, rdd: Any) -> list[Any]:
        with self._explained():
            results: list[Any] = rdd.collect()
        for result in results:
            if isinstance(result, GdcfsError):
                raise result
        return results

    def _fetch(self, rdd: Any, batches: int) -> Iterator[tuple[_Key, Any]]:
        """Work out the results of `batches` in a persisted RDD now, and fetch them in portions.

        All that one job returns passes through the heaps of the executors and of the driver.
        """
        offer = functools.partial(_offer, _PORTION // max(batches, 1))
        offers: list[_Offer] = self._collect(rdd.mapPartitionsWithIndex(offer))

        def results() -> Iterator[tuple[_Key, Any]]:
            for portion in _portions(offers):
                wanted, fetched = {one.key for one in portion if one.result is None}, {}
                if wanted:
                    picked = rdd.mapPartitionsWithIndex(functools.partial(_pick, wanted))
                    parts = sorted({part for part, _ in wanted})
                    with self._explained():
                        fetched = dict(self._spark.runJob(picked, iter, parts))
                yield from ((one.key, fetched.get(one.key, one.result)) for one in portion)

        return results()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (Py4JError, PySparkException) as error:
            lines = str(error).splitlines()
            cause = next(
                (line for line in lines if "Error: " in line or "Exception: " in line), lines[0]
            )
            raise GdcfsError(
                f"--spark {self._master}: {cause.strip(': ')[:300]}; check for Java 17, "
                "that the master is up, and that executors have gdcfs"
            ) from error


def _portions(offers: list[_Offer]) -> Iterator[list[_Offer]]:
    portion: list[_Offer] = []
    size = 0
    for offer in offers:
        if portion and size + offer.nbytes > _PORTION:
            yield portion
            portion, size = [], 0
        portion.append(offer)
        size += offer.nbytes
    yield portion


def _pick(wanted: set[_Key], part: int, results: Iterable[Any]) -> Iterator[tuple[_Key, Any]]:
    keyed = (((part, number), result) for number, result in enumerate(results))
    return (pair for pair in keyed if pair[0] in wanted)


# Bad input comes back as a result: Spark would retry an exception, then bury it in a stack trace.


def _offer(most: int, part: int, results: Iterable[Any]) -> Iterator[_Offer | GdcfsError]:
    for number, result in enumerate(results):
        if isinstance(result, GdcfsError):
            yield result
        else:
            yield _Offer((part, number), result.nbytes, result if result.nbytes <= most else None)


def _survey(sources: Iterable[Source]) -> Iterator[Span | GdcfsError]:
    try:
        opener = Opener()
        for source in sources:
            for span in spans_of(source, opener):
                yield span.bare()
    except (GdcfsError, OSError) as error:
        yield GdcfsError(describe(error))


def _parse(
    shipment: Shipment, batches: Iterable[Batch]
) -> Iterator[tuple[Work, Report] | tuple[None, GdcfsError]]:
    context = shipment.unpack()
    try:
        with closing(SpanReader(Opener())) as reader:
            for batch in batches:
                yield from parallel_steps.parse_batch(context, list(map(reader.fill, batch)))
    except (GdcfsError, OSError) as error:
        yield None, GdcfsError(describe(error))


def _settle(shipment: Shipment, works: Iterable[Work]) -> Iterator[tuple[Stowed, Summary]]:
    context = shipment.unpack()
    return (parallel_steps.settle(context, work) for work in works)


def _distribute(filings: Any, part: int, settled: Iterable[Stowed]) -> Iterator[tuple[int, Stowed]]:
    for number, pieces in enumerate(settled):
        yield from parallel_steps.distribute(pieces, filings.value[part, number])


def _code(
    fraction: float, windows: Any, groups: Iterable[tuple[int, Iterable[Stowed | Reopened]]]
) -> Iterator[StoredGroup]:
    coded = {}
    for rank, parts in groups:
        reopened = next((part for part in parts if isinstance(part, Reopened)), None)
        shares = [part for part in parts if isinstance(part, Stowed)]
        coded[rank] = parallel_steps.code_group(fraction, windows.value[rank], reopened, shares)
    return (coded[rank] for rank in sorted(coded))
