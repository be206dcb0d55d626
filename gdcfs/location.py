"""Where an archive is: at a path, or at a URL whose secrets must never be printed."""

import os
import re
import sys
from pathlib import Path

SCHEMES = "http", "https", "s3", "gs", "az"  # any other makes a `Url` too, but cannot be opened
_START = re.compile(r"[A-Za-z][A-Za-z0-9+]*://")
# These two are compiled only when they are used.
_PARTS = r"(?s)(?:([^/?#]*)@)?((?:[\w.~%-]+|\[[\w:.%]+\])(?::\d{1,5})?)(/[^?#]*)?([?#].*)?"
_IN_TEXT = (
    rf"(?i)\b([a-z][a-z0-9+]*://+|(?:{'|'.join(SCHEMES)}):/)"  # a `Path` leaves one slash
    r"(?:[^\s/?#]*@|[^\s/:\[]*:(?!\d+[/?#])\S*@)?"  # a login, whose password may have any character
    r"([^\s?#]*)"
    r"(?:[?#]\S*?(?=[:;,']*(?:\s|$)))?"  # a query, less the message's own punctuation
)


class Url:
    """It prints without its login, query and fragment. A pickle of it has them all."""

    def __init__(self, text: str) -> None:
        scheme, _, rest = text.partition("://")
        parts = re.fullmatch(_PARTS, rest)
        self.scheme = scheme.lower()
        # Without a host it is malformed, and there is no telling which part of it is secret.
        self.login, self.host, self.path, self.query = parts.groups("") if parts else [""] * 4

    def __str__(self) -> str:
        return f"{self.scheme}://{self.host or '...'}{self.path}"

    def __repr__(self) -> str:
        return f"Url({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Url) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(str(self))


Location = Path | Url
Typed = str | os.PathLike[str] | Url


def as_url(typed: Typed) -> Url | None:
    """None for a path."""
    if isinstance(typed, str) and _START.match(typed):
        return Url(typed)
    return typed if isinstance(typed, Url) else None


def as_given(typed: Typed) -> Location:
    """A relative path stays so, as messages should show it."""
    return typed if isinstance(typed, Url) else as_url(typed) or Path(typed)


def locate(typed: Typed) -> Location:
    """What the user typed, in a form that opens from any directory and is safe to print."""
    location = as_given(typed)
    return location if isinstance(location, Url) else location.absolute()


def without_secrets(message: str) -> str:
    """For a message that may quote a URL which was given where none belongs."""
    for word in sys.argv[1:]:  # which are known to their ends, even if they have spaces
        if (url := as_url(word)) and (url.login or url.query):
            message = message.replace(word, str(url))
    return re.sub(_IN_TEXT, r"\1\2", message)
