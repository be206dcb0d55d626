"""`gdcfs cat`."""

from gdcfs.commands.contents import Contents
from gdcfs.commands.stdout import binary_stdout
from gdcfs.store import Store


def cat(store: Store, numbers: list[int]) -> None:
    with binary_stdout() as out, Contents(store, numbers) as contents:
        for _, chunks in contents:
            out.writelines(chunks)
