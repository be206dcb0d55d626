"""All that a mount shows between two reloads."""

from collections.abc import Iterator

from gdcfs.mount.nodes import FIRST_RECORD, MEMBER, PARTS, DirectoryNode, Node
from gdcfs.mount.options import VIEWS, MountSettings
from gdcfs.mount.scratch import Scratch
from gdcfs.mount.snapshot import Snapshot
from gdcfs.mount.view_nodes import RECORDS, TopDirectory
from gdcfs.views.record_files import record_files


class Tree:
    """Its methods behave as a node's do. `controls` are the daemon's own files in `.gdcfs/`."""

    def __init__(
        self, snapshot: Snapshot, settings: MountSettings, controls: dict[str, Node]
    ) -> None:
        self.snapshot = snapshot
        self.total_bytes = snapshot.store.member_starts[-1]
        self.root: DirectoryNode = TopDirectory(snapshot, controls)
        if settings.scratch:
            read_only = "ro" in settings.flags
            self.root = Scratch(settings.scratch, snapshot, self.root, read_only).root()

    def folders(self) -> Iterator[str]:
        """The paths of the directories that members make."""
        return self.snapshot.top.folders()

    def numbered(self, number: int) -> tuple[str, Node] | None:
        """The path and node of the file that has this `Node.number`, if it is still shown."""
        serial, part = divmod(number, PARTS)
        member = self.snapshot.serials.member(serial)
        if member is None or not (path := self._path_of(member, part)):
            return None
        node = self.root.resolve(path)
        return (path, node) if node and node.number == number else None

    def _path_of(self, member: int, part: int) -> str | None:
        store = self.snapshot.store
        if part == MEMBER:
            return store.names[member]
        if part < FIRST_RECORD:
            return self.snapshot.index_path(member, part)
        name = record_files(store, member).name(part - FIRST_RECORD)
        return f"{VIEWS}/{RECORDS}/{store.names[member]}/{name}"
