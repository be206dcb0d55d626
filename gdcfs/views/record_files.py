"""`.gdcfs/records/MEMBER/`: each record as a file of its own.

A file's name follows from its record's name and number, so no table of names is kept.
"""

import os
import re
from urllib.parse import unquote_to_bytes

from gdcfs.fasta.record_list import Records
from gdcfs.fasta.sidecars import NAME_MAX
from gdcfs.store import Store

_SUFFIX = ".fa"
_UNSAFE = re.compile(rb"^[.-]|[/%~]|[^!-~]")  # "~" is kept for the numbers
_NUMBERED = re.compile(r"~(\d{1,18})\.fa\Z", re.A)


class RecordFiles:
    """The files of one member's records, numbered from 0 in stored order."""

    def __init__(self, records: Records) -> None:
        self._records = records

    def __len__(self) -> int:
        return len(self._records)

    def name(self, number: int) -> str:
        name = self._records[number].name
        text = _UNSAFE.sub(lambda byte: b"%%%02X" % byte[0][0], name[:NAME_MAX]).decode()
        if 0 < len(text) <= NAME_MAX - len(_SUFFIX) and self._records.first_named(name) == number:
            return text + _SUFFIX
        ending = f"~{number + 1}{_SUFFIX}"
        return re.sub(r"%.?$", "", text[: NAME_MAX - len(ending)]) + ending

    def find(self, name: str) -> int | None:
        number: int | None
        if numbered := _NUMBERED.search(name):
            number = int(numbered[1]) - 1
        else:
            record_name = unquote_to_bytes(os.fsencode(name.removesuffix(_SUFFIX)))
            number = self._records.first_named(record_name)
        if number is None or not 0 <= number < len(self):
            return None
        return number if self.name(number) == name else None

    def span(self, number: int) -> tuple[int, int]:
        """Where the file's bytes lie in the member."""
        record = self._records[number]
        return record.start, record.end


def record_files(store: Store, number: int) -> RecordFiles:
    """Cheap while the member's records are in the cache."""
    return RecordFiles(store.records(number))
