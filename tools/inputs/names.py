"""Whether the members' names and times can all go into one archive."""

from pathlib import Path

from gdcfs.codec.format.names import MAX_MEMBERS
from gdcfs.errors import GdcfsError
from gdcfs.native.root import MAX_SECONDS, name_clash, names_fit
from gdcfs.tools.inputs.sources import Source


def check_names(sources: list[Source], present: list[str], archive: Path) -> None:
    """Refuse names that cannot all be in the archive beside those `present`."""
    if len(present) + len(sources) > MAX_MEMBERS:
        raise GdcfsError(
            f"{archive}: would have over {MAX_MEMBERS:,} members; split the collection"
        )
    names = [*present, *(source.name for source in sources)]
    if not names_fit(names):
        raise GdcfsError(f"{archive}: its members' names are too long in all; split the collection")
    for source in sources:
        if source.name.split("/")[0] in (".gdcfs", ".", "..") or source.name.endswith(
            ("/.", "/..")
        ):
            raise GdcfsError(f"{source.label}: the name {source.name} is reserved; rename it")
        if abs(source.mtime_ns) >= MAX_SECONDS * 10**9:
            raise GdcfsError(f"{source.label}: its modification time is out of range; `touch` it")
    clash = name_clash(names)
    if clash:
        first, second = (number - len(present) for number in sorted(clash))
        name, label = sources[second].name, sources[second].label
        if first < 0:
            raise GdcfsError(
                f"{label}: {archive} already has a member {present[first]}; rename or --exclude it"
            )
        raise GdcfsError(
            f"{sources[first].label} and {label}: both would take the name "
            f"{min(name, sources[first].name, key=len)}; rename one, or name their parent directory"
        )
