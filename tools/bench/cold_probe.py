"""Times cold reads through the Python API. It is run as a script, by the Python of any gdcfs.

It takes an archive and a JSON file of regions. For each it prints the seconds that it takes to open
the archive and fetch that, and the letters.
"""

import json
import sys
import time

from gdcfs import Archive

_REPEATS = 3


def _once(path: str, member: str, record: str, start: int, stop: int) -> tuple[float, str]:
    started = time.perf_counter()
    with Archive(path) as archive:
        letters = archive.fetch(member, record, start, stop)
        return time.perf_counter() - started, letters


if __name__ == "__main__":
    with open(sys.argv[2]) as regions:
        found = [
            min(_once(sys.argv[1], *one) for _ in range(_REPEATS)) for one in json.load(regions)
        ]
    print(json.dumps(found))
