"""Where a member's .fai and .dict go among the members, if anywhere."""

import os
import re
from collections import Counter

from gdcfs.store import Store

NAME_MAX = 255
_EXTENSION = re.compile(r"(?<=[^/])\.[A-Za-z]+\Z")


def stem(name: str) -> str:
    """A member's name without its extension. The `.1` of `HG00096.1` is not one."""
    return _EXTENSION.sub("", name)


class Sidecars:
    """Sidecar paths by member number. Members and directories always keep their own paths."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._directories: set[str] = set()
        for name in store.names:
            while (name := name.rpartition("/")[0]) and name not in self._directories:
                self._directories.add(name)
        # x.fa and x.fna both want x.dict. Neither gets it: GATK would use it for both.
        stems = [stem(name) for name in store.names]
        wanted = Counter(stems)
        rivals = Counter(
            text
            for number, text in enumerate(stems)
            if wanted[text] > 1 and not store.member(number).unindexable
        )
        self._contested = {f"{text}.dict" for text, count in rivals.items() if count > 1}

    def fai(self, number: int) -> str | None:
        return self._served(number, f"{self._store.names[number]}.fai")

    def dict(self, number: int) -> str | None:
        return self._served(number, f"{stem(self._store.names[number])}.dict")

    def why_missing(self, number: int) -> str:
        """Which sidecars a member lacks and why, or ""."""
        member = self._store.member(number)
        if member.unindexable:
            return f"no .fai or .dict: {member.unindexable}"
        paths = (".fai", member.name), (".dict", stem(member.name))
        obstacles = ((kind, self._obstacle(start + kind)) for kind, start in paths)
        return "; ".join(f"no {kind}: {obstacle}" for kind, obstacle in obstacles if obstacle)

    def _served(self, number: int, path: str) -> str | None:
        return None if self._store.member(number).unindexable or self._obstacle(path) else path

    def _obstacle(self, path: str) -> str:
        if path in self._store.numbers:
            return "a member has that name"
        if path in self._directories:
            return "a directory has that name"
        if path in self._contested:
            return "another member's would have the same name"
        if 4 * len(path) > NAME_MAX and len(os.fsencode(path.rpartition("/")[2])) > NAME_MAX:
            return f"its name would be over {NAME_MAX} bytes"
        return ""
