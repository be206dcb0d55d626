"""What tar and zip files have in common: entries, whose names and links must stay inside."""

from typing import NamedTuple

from gdcfs.tools.inputs.sources import Opens

_MOST_HOPS = 40  # through links, as in Linux


class Entry(NamedTuple):
    """A file, a link, or something else such as a device. Folders are not listed."""

    path: str  # as the container has it
    mtime_ns: int
    size: int = 0
    opens: Opens | None = None  # for a file
    data: memoryview | None = None  # what `opens` gives, if that is in memory: see `Source.held`
    once: bool = False  # `opens` gives the one `PlainStream`, which is good until the next entry
    link: str | None = None  # for a link: where it leads, from the container's top


class LeadsOutside(Exception):
    pass


def inner_path(path: str) -> str:
    """An entry's name without `.` and empty steps."""
    steps = path.split("/")
    if not steps[0] or ".." in steps:
        raise LeadsOutside
    return "/".join(step for step in steps if step not in ("", "."))


def symlink_from_top(path: str, target: str) -> str:
    folder = path.rpartition("/")[0]
    return target if target.startswith("/") or not folder else f"{folder}/{target}"


def follow(path: str, links: dict[str, str]) -> str:
    """Where a path leads, through any links among its steps; "" if they go round."""
    done: list[str] = []
    left, hops = path.split("/")[::-1], 0
    while left:
        step = left.pop()
        if step == "..":
            if not done:
                raise LeadsOutside
            done.pop()
        elif step not in ("", "."):
            done.append(step)
            if (target := links.get("/".join(done))) is not None:
                if target.startswith("/"):
                    raise LeadsOutside
                if (hops := hops + 1) > _MOST_HOPS:
                    return ""
                done, left = [], left + target.split("/")[::-1]
    return "/".join(done)
