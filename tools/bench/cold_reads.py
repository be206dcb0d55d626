"""Cold reads in a process of their own, which may have another gdcfs."""

import json
from pathlib import Path

from gdcfs.tools.bench.entrants import MemberRegion
from gdcfs.tools.bench.report import Seconds
from gdcfs.tools.bench.running import output_of

_PROBE = Path(__file__).with_name("cold_probe.py")


def probe(archive: Path, regions: list[MemberRegion], python: Path) -> list[tuple[Seconds, str]]:
    """For each region, the time to open the archive and fetch it, and its letters."""
    listed = archive.with_name("regions.json")
    listed.write_text(json.dumps(regions))
    found = json.loads(output_of([python, "-P", _PROBE, archive, listed]))
    return [(Seconds(seconds), letters) for seconds, letters in found]
