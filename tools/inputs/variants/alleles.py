"""What kind of change an ALT is, as bcftools consensus 1.16 sees it."""

from gdcfs.codec.variants.walk import ANCHORED, MAY_JOIN, NO_CHANGE, UNCHECKED, UNUSABLE

# The bases that each of IUPAC's codes stands for.
_BASES = {
    entry[0]: entry[2:]
    for entry in b"R=AG Y=CT S=CG W=AT K=GT M=AC B=CGT D=AGT H=ACT V=ACG N=ACGT".split()
}


def may_stand_for(ref: bytes, letters: bytes) -> bool:
    """Whether REF differs from the reference's `letters` only as callers make it differ.

    They write N beside symbolic alleles, and N or one of its bases for an ambiguous letter.
    """
    pairs = zip(ref.upper(), letters.upper(), strict=True)
    return all(said in (real, ord("N"), *_BASES.get(real, b"")) for said, real in pairs)


def is_symbolic(alt: bytes) -> bool:
    return alt.startswith(b"<")


def is_notation(alt: bytes) -> bool:
    """Whether it is `*` or a breakend, which bcftools writes out as if they were letters."""
    return not alt.isalpha() and not is_symbolic(alt)


def classify(ref: bytes, alt: bytes, length: int, room: int) -> tuple[int, bytes]:
    """Its flags and its text. It replaces `length` letters, and the record has `room` more."""
    if is_symbolic(alt):
        return _symbolic_flags(alt.upper(), length), alt if alt.upper() != b"<DEL>" else ref[:1]
    flags = ANCHORED | MAY_JOIN if _is_anchored_indel(ref, alt) else 0
    if min(length, room) > len(ref):  # by its END
        return flags | UNUSABLE, alt
    return flags, alt[:room] if length > room else alt


def _symbolic_flags(alt: bytes, length: int) -> int:
    if alt == b"<DEL>":
        return ANCHORED | UNCHECKED | (MAY_JOIN if length > 1 else 0)
    if alt in (b"<*>", b"<NON_REF>"):
        return NO_CHANGE
    return UNUSABLE | (MAY_JOIN if alt.startswith(b"<INS") else 0)


def _is_anchored_indel(ref: bytes, alt: bytes) -> bool:
    """Whether both begin with one letter, in one case, and one is the other less a stretch."""
    if len(ref) == len(alt) or ref[0] != alt[0]:
        return False
    short, long = sorted((ref.upper(), alt.upper()), key=len)
    if long.startswith(short):
        return alt[len(ref) : len(ref) + 1] not in (b"[", b"]")
    shared = next(at for at, letter in enumerate(short) if letter != long[at])
    return long.endswith(short[shared:])
