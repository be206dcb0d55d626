"""The executor for `--spark`. Pieces stay on the cluster from parsing to coding.

Every task is a pure function of its input files and broadcasts, so Spark can redo lost ones.
"""

import functools
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

from gdcfs.codec.level1.pieces import Pieces
from gdcfs.console import describe
from gdcfs.errors import GdcfsError
from gdcfs.tools.executors.interface import Executor, GroupTask
from gdcfs.tools.executors.shipping import Shipment, Shipper
from gdcfs.tools.inputs.batches import Batch, Span, SpanReader, spans_of
from gdcfs.tools.inputs.sources import Source
from gdcfs.tools.native import phases
from gdcfs.tools.native.phases import Context, Filing, Report, Summary, Work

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


class Spark(Executor):
    def __init__(self, master: str, sources: list[Source]) -> None:
        for source in sources:
            if source.size is None:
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
            self._spark = SparkContext(conf=settings)
        self._shipper = Shipper(self._spark.broadcast)
        self._reference: list[Work] = []
        self._rounds: list[Any] = []  # RDDs of work
        self._shares: list[Any] = []  # RDDs of (group, pieces)

    def close(self) -> None:
        self._spark.stop()

    def keep(self, work: Work) -> None:
        self._reference.append(work)

    def spans(self, sources: list[Source]) -> Iterator[Span]:
        """Executors read each input once ahead, to find where it is to be cut."""
        if sources:
            yield from self._collect(self._spread(sources).mapPartitions(_survey))

    def parse(
        self, context: Context, batches: Iterable[Batch], tick: Callable[[int], None]
    ) -> Iterator[Report]:
        empty = [[replace(span, data=None) for span in batch] for batch in batches]
        parse = functools.partial(_parse, self._shipper.ship(context))
        parsed = self._spread(empty).mapPartitions(parse).persist(StorageLevel.DISK_ONLY)
        reports: list[Report] = self._collect(parsed.values())
        self._rounds.append(parsed.keys())
        tick(sum(report.size for report in reports))
        return iter(reports)

    def settle(self, context: Context, file: Callable[[Summary], Filing]) -> None:
        settle = functools.partial(_settle, self._shipper.ship(context))
        for work in [self._spread(self._reference), *self._rounds]:
            settled = work.mapPartitionsWithIndex(settle).persist(StorageLevel.DISK_ONLY)
            filings = {key: file(summary) for key, summary in self._collect(settled.values())}
            self._shares.append(
                settled.flatMap(functools.partial(_distribute, self._spark.broadcast(filings)))
            )

    def code(self, fraction: float, tasks: list[GroupTask]) -> Iterator[bytes]:
        if not tasks:
            return
        wanted = max(self._slices(), sum(task.weight for task in tasks) // _EDITS_PER_SLICE)
        slices = min(wanted, len(tasks))
        ranks = self._spark.broadcast({task.group: rank for rank, task in enumerate(tasks)})
        reopened = [(task.group, task.reopened()) for task in tasks if task.reopened]
        count = len(tasks)
        coded = (
            self._spark.union([*self._shares, self._spread(reopened)])
            .map(lambda share: (ranks.value[share[0]], share[1]))
            .groupByKey(slices, lambda rank: rank * slices // count)
            .mapPartitions(functools.partial(_code, fraction))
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


# Bad input comes back as a result: Spark would retry an exception, then bury it in a stack trace.


def _survey(sources: Iterable[Source]) -> Iterator[Span | GdcfsError]:
    try:
        for source in sources:
            for span in spans_of(source):
                yield replace(span, data=None)
    except (GdcfsError, OSError) as error:
        yield GdcfsError(describe(error))


def _parse(
    shipment: Shipment, batches: Iterable[Batch]
) -> Iterator[tuple[Work, Report] | tuple[None, GdcfsError]]:
    context = shipment.unpack()
    try:
        with closing(SpanReader()) as reader:
            for batch in batches:
                yield phases.parse_batch(context, list(map(reader.fill, batch)))
    except (GdcfsError, OSError) as error:
        yield None, GdcfsError(describe(error))


_Key = tuple[int, int]


def _settle(
    shipment: Shipment, part: int, works: Iterable[Work]
) -> Iterator[tuple[Pieces, tuple[_Key, Summary]]]:
    context = shipment.unpack()
    for number, work in enumerate(works):
        pieces, summary = phases.settle(context, work)
        yield pieces, ((part, number), summary)


def _distribute(
    filings: Any, settled: tuple[Pieces, tuple[_Key, Summary]]
) -> list[tuple[int, Pieces]]:
    pieces, (key, _) = settled
    return phases.distribute(pieces, filings.value[key])


def _code(
    fraction: float, groups: Iterable[tuple[int, Iterable[Pieces | bytes]]]
) -> Iterator[bytes]:
    coded = {}
    for rank, parts in groups:
        reopened = next((part for part in parts if isinstance(part, bytes)), None)
        shares = [part for part in parts if isinstance(part, Pieces)]
        coded[rank] = phases.code_group(fraction, reopened, shares)
    return (coded[rank] for rank in sorted(coded))
