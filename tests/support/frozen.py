"""The frozen archives in tests/data. A name is like `v2/drafts`."""

import functools
import json
import os

from support import DATA
from support import plain_decoder as plain
from support.crafting import Draft

_BOTH = ["awkward", "crafted", "drafts", "one_line", "protein", "windows"]
V1 = [f"v1/{name}" for name in _BOTH]
V2 = [f"v2/{name}" for name in [*_BOTH, "opaque"]]


def path(name):
    return DATA / f"{name}.gdc"


def draft(name):
    return Draft.of(path(name).read_bytes())


@functools.cache
def decoded(name):
    return plain.Archive(path(name).read_bytes())


def inputs(name, *facts):
    """What was noted of each file that went in."""
    members = json.loads(path(name).with_suffix(".json").read_text())
    return {member: tuple(about[fact] for fact in facts) for member, about in members.items()}


def contents(archive):
    """Of any archive that the plain decoder has read."""
    return {os.fsdecode(member.name): member.content for member in archive.members}
