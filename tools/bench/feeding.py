"""Made-up members that reach the builder through FIFOs, and are then checked through a mount."""

import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from fcntl import F_SETPIPE_SZ, fcntl
from pathlib import Path

from gdcfs.tools.bench.running import Digest

_PIPE = 1 << 20


@contextmanager
def fed(directory: Path, members: dict[str, Iterable[bytes]]) -> Iterator[dict[str, Digest]]:
    """A FIFO in `directory` for each member. Yields digests, which grow as the FIFOs are read."""
    digests = {name: Digest() for name in members}
    with ExitStack() as stack:
        for name, chunks in members.items():
            os.mkfifo(path := directory / name)
            stack.callback(path.unlink)
            writer = threading.Thread(target=_feed, args=(path, chunks, digests[name]), daemon=True)
            writer.start()
            stack.callback(_release, path, writer)
        yield digests


def _feed(path: Path, chunks: Iterable[bytes], digest: Digest) -> None:
    with suppress(BrokenPipeError), path.open("wb", buffering=_PIPE) as pipe:
        with suppress(PermissionError):
            fcntl(pipe, F_SETPIPE_SZ, _PIPE)
        for chunk in chunks:
            digest.add(chunk)
            pipe.write(chunk)


def _release(path: Path, writer: threading.Thread) -> None:
    """A writer waits for ever if the builder gave up before it opened that FIFO."""
    while writer.is_alive():
        os.close(os.open(path, os.O_RDONLY | os.O_NONBLOCK))
        writer.join(0.01)
