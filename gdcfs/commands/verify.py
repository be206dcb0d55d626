"""`gdcfs verify`."""

from gdcfs.commands.contents import Contents
from gdcfs.console import describe, printable
from gdcfs.errors import CorruptArchive
from gdcfs.store import Store


def verify(store: Store) -> None:
    """Print each fault and each member hit, then raise `CorruptArchive` if there was any."""
    faults = hit = 0
    for description in store.damage():
        print(printable(f"fault: {description}"))
        faults += 1
    count = len(store.names)
    with Contents(store, range(count)) as contents:
        for number, chunks in contents:
            try:
                for _ in chunks:
                    pass
            except (CorruptArchive, OSError) as error:
                cause = describe(error).removeprefix(f"{store.path}: ")
                print(printable(f"damaged: {store.names[number]}: {cause}"))
                hit += 1
    if faults or hit:
        raise CorruptArchive(
            f"{store.path}: damaged, and {hit:,} of {count:,} members are hit; restore it from a "
            "copy, or save the others with `gdcfs extract`"
        )
    checked = all(store.member(number).crc is not None for number in range(count))
    verdict = "ok" if checked else "ok, as far as a format without checksums can tell"
    print(
        printable(f"{store.path}: {count:,} members, {store.member_starts[-1]:,} bytes: {verdict}")
    )
