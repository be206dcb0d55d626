"""`--include`, `--exclude` and `--name`, which every input passes through."""

import fnmatch
import logging
from collections.abc import Sequence

from gdcfs.console import printable
from gdcfs.errors import GdcfsError
from gdcfs.tools.inputs.sources import Source
from gdcfs.tools.inputs.templates import name_by

log = logging.getLogger("gdcfs")


def matches(name: str, glob: str) -> bool:
    """The whole name, or its last part."""
    return fnmatch.fnmatchcase(name, glob) or fnmatch.fnmatchcase(name.rpartition("/")[2], glob)


class Filters:
    """`passed` and `left_out` count the members so far."""

    def __init__(
        self, include: Sequence[str] = (), exclude: Sequence[str] = (), template: str | None = None
    ) -> None:
        self._globs = {"--include": include, "--exclude": exclude}
        self._template, self._is_idle = template, not (include or exclude or template)
        self._matched = set[tuple[str, str]]()
        self._excluded: list[Source] = []
        self.passed = self.left_out = 0

    def apply(self, source: Source, stored_as: str = "") -> Source | None:
        """With its final name, or None if it is left out."""
        if not self._is_idle:
            if self.leaves_out(source, stored_as):
                return None
            source = self._named(source)
        self.passed += 1
        return source

    def excludes_by_name(self, name: str) -> bool:
        """Whether an --exclude spells it out."""
        return name in self._globs["--exclude"]

    def leaves_out(self, source: Source, stored_as: str = "") -> bool:
        """If it does, that is counted. A glob may fit the name before or after the template.

        `stored_as` has any compression suffix. Only --include sees that, lest `--exclude '*.fa.*'`,
        which is meant for indexes and backups, drop compressed genomes.
        """
        if not any(self._globs.values()):
            return False
        named = self._named(source)
        names = source.name, named.name
        is_included = self._any_fits("--include", (*names, stored_as or source.name))
        if is_excluded := self._any_fits("--exclude", names):
            self._excluded.append(named.spent())
        unwanted = is_excluded or (bool(self._globs["--include"]) and not is_included)
        self.left_out += unwanted
        return unwanted

    def _named(self, source: Source) -> Source:
        if not self._template:
            return source
        name = name_by(self._template, source)
        return source._replace(name=name, origin=source.origin or source.name)

    def _any_fits(self, flag: str, names: Sequence[str]) -> bool:
        globs = self._globs[flag]
        fitting = [(flag, glob) for glob in globs if any(matches(name, glob) for name in names)]
        self._matched.update(fitting)
        return bool(fitting)

    def finish(self) -> None:
        """Call this once all inputs have been seen."""
        for flag, globs in self._globs.items():
            for glob in globs:
                if (flag, glob) not in self._matched:
                    log.warning("%s %s matches no name among the inputs", flag, printable(glob))
        _refuse_to_drop_both(self._excluded)


def _refuse_to_drop_both(excluded: list[Source]) -> None:
    """Excluding a member while giving another version of it is meant to replace it."""
    first = {source.name: source for source in excluded[::-1]}
    stored = {source.name: source for source in excluded[::-1] if source.member is not None}
    for source in excluded:
        # A file has a longer name where a directory further up is the INPUT.
        steps = source.name.split("/")
        for name in ("/".join(steps[start:]) for start in range(len(steps))):
            for old, new in (stored.get(name), source), (source, first.get(name)):
                if old and new and _is_other_version(old, new):
                    raise GdcfsError(
                        f"{new.label}: --exclude would drop both this and {old.label}; to replace "
                        "a member, give the new version to --update"
                    )


def _is_other_version(old: Source, new: Source) -> bool:
    same_bytes = new.crc is not None and new.crc == old.crc
    return old.member is not None and old.path != new.path and not same_bytes
