"""From the MEMBERs of a command line to the members of an archive."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gdcfs.store import Store


def select_members(store: "Store", wanted: Sequence[str]) -> list[int]:
    """The numbers of the named members, or of all if none is named."""
    return [store.find(name) for name in wanted] or list(range(len(store.names)))
