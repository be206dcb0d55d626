"""Telling FASTA from what it is not, by its first bytes or its name."""

import re

from gdcfs.errors import GdcfsError

_HEADER_LINE = re.compile(rb"(?:^|[\r\n])(?:\xef\xbb\xbf)?>[^\r\n]*")
_FASTQ = re.compile(rb"\s*@[^\r\n]*[\r\n]+(?:[^>\r\n][^\r\n]*(?:[\r\n]+|\Z))*?(?:\+|\Z)")
_FASTA = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*(?:;[^\r\n]*[\r\n]\s*)*(?:>[^\r\n]*[\r\n]\s*)+[A-Za-z*.-]+(?:[\r\n]|\Z)"
)
_FIRST_HEADER = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?:;[^\r\n]*[\r\n]\s*)*>")
_FASTA_SUFFIXES = ".fa", ".fasta", ".fna", ".fas", ".fsa", ".ffn", ".frn", ".faa", ".mfa"
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32)])


def refuse_unless_text(first: bytes, label: str) -> None:
    """Any text can be stored, but these two would be a mistake. Pass `SNIFF` bytes."""
    if _FASTQ.match(first):
        raise GdcfsError(
            f"{label}: is FASTQ, not FASTA; leave it out, or convert it with `seqkit fq2fa`"
        )
    if len(first.translate(None, _CONTROLS)) == len(first):
        return
    body = _HEADER_LINE.sub(b"", first)
    controls = len(body) - len(body.translate(None, _CONTROLS))
    if (b"\0" in body and not _FASTA.match(first)) or controls > max(len(body) // 32, 4):
        raise GdcfsError(
            f"{label}: is a binary file, not FASTA; leave it out, or save it as plain text"
        )


def has_fasta_suffix(name: str) -> bool:
    return name.lower().endswith(_FASTA_SUFFIXES)


def looks_like_fasta(first: bytes) -> bool:
    return bool(_FASTA.match(first))


def starts_with_header(first: bytes) -> bool:
    """After any byte order mark, blank lines and `;` comments."""
    return bool(_FIRST_HEADER.match(first))


def looks_like_dna(first: bytes) -> bool:
    """FASTA with at least four letters in five from DNA or RNA, which no protein has."""
    letters = _HEADER_LINE.sub(b"", first).translate(None, b"\r\n -.")
    others = letters.translate(None, b"ACGTUNacgtun")
    return starts_with_header(first) and 5 * len(others) < len(letters)
