"""`--name`: a member's name, made from where it came from."""

import os
import re
from collections.abc import Sequence

from gdcfs.tools.inputs.sources import Source, plain_name

_CONTAINER_SUFFIX = re.compile(r"(?<=.)\.(?:tar|tgz|tbz2?|txz|tzst|zip|agc|gdc|vcf|bcf)\Z", re.I)


def name_by(template: str, source: Source) -> str:
    """The template has been checked by the command line."""
    path = source.origin or source.name
    name = path.rpartition("/")[2]
    return template.format(
        path=path, name=name, stem=os.path.splitext(name)[0], parent=_parent(source, path)
    )


def typed_path(path: str) -> str:
    """The {path} of a file that is named by itself: as typed, less what leads up or to the top."""
    steps = os.path.normpath(path).split("/")
    return "/".join(step for step in steps if step not in ("", ".."))


def _parent(source: Source, path: str) -> str:
    if source.is_file:
        return os.path.basename(os.path.dirname(os.path.abspath(source.path)))
    container = _CONTAINER_SUFFIX.sub("", plain_name(os.path.basename(source.path)))
    return os.path.basename(os.path.dirname(path)) or ("stdin" if container == "-" else container)


def cure_for(sources: Sequence[Source], clashing: Source, taken: Sequence[str]) -> str | None:
    """A template under which the sources' names differ from each other, and from those taken."""
    suffix = os.path.splitext(clashing.origin or clashing.name)[1]
    by_folder = ["{parent}" + suffix] if re.fullmatch(r"\.\w+", suffix) else []
    for template in *by_folder, "{parent}/{name}", "{path}", "{parent}/{path}":
        names = {name_by(template, source) for source in sources}
        if len(names) == len(sources) and names.isdisjoint(taken):
            return template
    return None
