"""The sections that an archive's root locates, and naming the one that is at fault."""

from collections.abc import Callable
from typing import Any, TypeVar

from gdcfs.codec.arrays import offsets
from gdcfs.codec.errors import CorruptData
from gdcfs.errors import CorruptArchive, GdcfsError
from gdcfs.native.container import HEAD_SIZE, TAIL_SIZE, Container, Plan
from gdcfs.native.root import Root

T = TypeVar("T")


class Damage:
    """A `with` of it notes the `CorruptArchive` that ends its block, so that checking goes on."""

    def __init__(self) -> None:
        self.faults: list[str] = []

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, __: object) -> bool:
        if isinstance(error, CorruptArchive):
            self.faults.append(str(error))
        return isinstance(error, CorruptArchive)


class Sections:
    """They are numbered through the file: the pages, the groups' heads, and the base's pages."""

    def __init__(
        self, container: Container, unpack_root: Callable[[bytes], Root], base_page_bits: int
    ) -> None:
        self.base_page_bits = base_page_bits
        self.container, self.damaged = container, container.damaged
        data = container.root()
        self.root = root = self.decoded("the root", unpack_root, data)
        self.first_group = root.page_sizes.size
        self.first_base_page = self.first_group + root.group_windows.size
        self.root_size = len(data) + HEAD_SIZE + TAIL_SIZE
        spans = root.section_sizes.copy()  # a group's blocks follow its head
        spans[self.first_group : self.first_base_page] += root.group_sizes
        self.starts = HEAD_SIZE + offsets(spans)
        if self.starts[-1] - HEAD_SIZE + self.root_size != container.size:
            raise self.damaged("the file", "its sections do not add up to its size")
        kinds = [0, self.first_group, self.first_base_page, len(self)]
        container.lay_out(Plan(self.starts, root.section_sizes, kinds))

    def __len__(self) -> int:
        return self.root.section_sizes.size

    def range_of(self, number: int, beyond: int = 0) -> tuple[int, int]:
        """Where a section is in the file, with up to `beyond` bytes of the blocks after it."""
        start, size = self.starts.item(number), self.root.section_sizes.item(number)
        return start, min(start + size + beyond, self.starts.item(number + 1))

    def read(self, number: int) -> bytes:
        """A section's bytes, checked."""
        size, crc = self.root.section_sizes.item(number), self.root.section_crcs.item(number)
        return self.container.section(self.title(number), self.starts.item(number), size, crc)

    def read_after(self, number: int, what: str, offset: int, size: int, crc: int) -> bytes:
        """Bytes that lie `offset` beyond the end of a section."""
        end = self.starts.item(number) + self.root.section_sizes.item(number)
        return self.container.section(what, end + offset, size, crc)

    def load(self, number: int, decode: Callable[..., T], *arguments: Any) -> T:
        """`decode(the section's bytes, *arguments)`."""
        return self.decoded(self.title(number), decode, self.read(number), *arguments)

    def decoded(self, what: str, decode: Callable[..., T], *arguments: Any) -> T:
        """`decode(*arguments)`, whose faults are laid at the door of `what`."""
        try:
            return decode(*arguments)
        except CorruptData as error:
            raise self.damaged(what, error) from error
        except MemoryError:
            raise GdcfsError(
                f"{self.container.path}: {what} does not fit in memory; "
                "try with more, or a good copy"
            ) from None

    def title(self, number: int) -> str:
        if number >= self.first_base_page:
            return f"base page {number - self.first_base_page}"
        if number >= self.first_group:
            return f"group {number - self.first_group}"
        return f"page {number}"
