"""What becomes of a request whose handler raises: another try, a refusal, or EIO."""

import errno
import functools
from collections.abc import Callable, Coroutine
from typing import TYPE_CHECKING, Any, TypeVar, cast

from pyfuse3 import FUSEError

from gdcfs.mount.nodes import Refusal

if TYPE_CHECKING:
    from gdcfs.mount.handlers import Handlers

Handler = TypeVar("Handler", bound=Callable[..., Coroutine[Any, Any, Any]])

_REOPENINGS = 3  # for one request; the archive may be replaced again meanwhile


class TreeReplaced(Exception):
    """The tree was replaced while a worker looked into it, so the request starts again."""


def is_descriptor_lost(error: Exception) -> bool:
    """On NFS, a descriptor goes stale when another machine replaces its file."""
    return isinstance(error, OSError) and error.errno == errno.ESTALE


def guarded(handler: Handler) -> Handler:
    """Whatever goes wrong fails one request, not the mount. The first argument says on what."""

    @functools.wraps(handler)
    async def guard(self: "Handlers", *arguments: Any) -> Any:
        reopenings = 0
        while True:
            try:
                return await handler(self, *arguments)
            except TreeReplaced:
                continue
            except (Refusal, FUSEError) as refusal:
                raise FUSEError(refusal.errno) from None
            except Exception as error:
                if reopenings == _REOPENINGS or not self.can_reopen(arguments[0], error):
                    self.report(handler.__name__, arguments, error)
                    raise FUSEError(errno.EIO) from None
            reopenings += 1
            await self.reopen()

    return cast(Handler, guard)
