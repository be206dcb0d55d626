"""Which samples are wanted, and what their haplotypes are called."""

import difflib
import os
import re

from gdcfs.errors import GdcfsError
from gdcfs.fasta.sidecars import NAME_MAX
from gdcfs.lists import read_lines

_UNSAFE = re.compile(r"^[.-]|[/%]")


def choose_samples(text: str | None, present: list[str], label: str) -> list[str]:
    """`text` is what --samples was given. `present` are the samples of the file `label`."""
    if not present:
        raise GdcfsError(f"{label}: has no samples; give --vcf a file with genotypes")
    if text is None:
        return present
    known = set(present)
    if text in known:
        return [text]
    if text.startswith("@") or (os.path.exists(text) and not os.path.isdir(text)):
        lines = read_lines(text.removeprefix("@"), "write a sample's name on each line")
        names = [line for _, line in lines]
    else:
        names = text.split(",")
    names = [name if name in known else name.strip() for name in names if name.strip()]
    if not names:
        raise GdcfsError(f"--samples {text}: names no sample; name some, or leave the flag out")
    require_samples(names, present, label)
    return list(dict.fromkeys(names))


def require_samples(wanted: list[str], present: list[str], label: str) -> None:
    known = set(present)
    for name in wanted:
        if name not in known:
            nearest = " or ".join(difflib.get_close_matches(name, present))
            advice = f"did you mean {nearest}?" if nearest else "`bcftools query -l` lists them"
            raise GdcfsError(f"{label}: has no sample {name}; {advice}")


def require_same_samples(first: list[str], first_label: str, other: list[str], label: str) -> None:
    """Their order may differ."""
    if unshared := set(first) ^ set(other):
        raise GdcfsError(
            f"{label}: its samples differ from those of {first_label}, as only one has "
            f"{min(unshared)}; choose some that all files have, with --samples"
        )


def member_name(sample: str, haplotype: int, label: str) -> str:
    """What would not be safe in a file's name is written as in a URL."""
    text = _UNSAFE.sub(lambda found: _escaped(found[0]), sample)
    name = "".join(c if c.isprintable() else _escaped(c) for c in text) + f".{haplotype}.fa"
    if len(name.encode()) > NAME_MAX:
        raise GdcfsError(
            f"{label}: the sample name {sample[:40]}... is too long for a file; "
            "shorten it with `bcftools reheader`"
        )
    return name


def _escaped(character: str) -> str:
    return "".join(f"%{byte:02X}" for byte in character.encode())
