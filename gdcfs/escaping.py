"""Names as single words of text."""

import re

_UNSAFE = re.compile(rb"[\x00- %|\x7f]")  # what would end a word, or a member's name before a "|"


def escaped(name: bytes, unsafe: re.Pattern[bytes] = _UNSAFE) -> bytes:
    """With `%XX` for each unsafe byte."""
    return unsafe.sub(lambda byte: b"%%%02X" % byte[0][0], name)
