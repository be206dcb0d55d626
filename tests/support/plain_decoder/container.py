"""The file, cut into its parts, with every checksum tested."""

import struct
import zlib
from collections import namedtuple

from .columns import read_columns
from .layouts import VERSIONS
from .rules import Queue, ignore, must

MAGIC = bytes.fromhex("89 47 44 43 46 53 0D 0A")

# What has a checksum of its own. `kind` is "page", "group" or "base page"; a group's head, and
# all else that is not a block, has no `block`.
Part = namedtuple("Part", "kind number block", defaults=[None])


def split_file(data, note=ignore):
    """The version, the root's columns, and the bytes of each `Part` in the order of the file."""
    must(len(data) >= 32 and data[:8] == MAGIC, "the magic")
    version, head_crc = struct.unpack("<II", data[8:16])
    must(head_crc == zlib.crc32(data[:12]) and version in VERSIONS, "the head")
    root_size, root_crc, tail_crc = struct.unpack("<QII", data[-16:])
    must(tail_crc == zlib.crc32(data[-16:-4]) and root_size <= len(data) - 32, "the tail")
    root = data[-16 - root_size : -16]
    must(zlib.crc32(root) == root_crc, "the root's CRC")
    layouts = VERSIONS[version]
    root = read_columns(root, layouts.root, note)

    must(len(root["settings"]) == 4, "there are four settings")
    counts = {
        "page": len(root["page_sizes"]),
        "group": len(root["group_windows"]),
        "base page": -(-root["settings"][2] // layouts.base_page_letters),
    }
    sizes, crcs = root["section_sizes"], root["section_crcs"]
    must(len(sizes) == len(crcs) == sum(counts.values()), "the count of sections")
    must(0 not in sizes, "no section is empty")
    must(version == 1 or len(root["group_sizes"]) == counts["group"], "each group has a size")
    sections = [Part(kind, n) for kind, count in counts.items() for n in range(count)]
    body, parts = Queue("the sections", data[16 : -16 - root_size]), {}

    def take(part, size, crc):
        parts[part] = body.take(size)
        must(zlib.crc32(parts[part]) == crc, f"the CRC of {part}")

    for section, size, crc in zip(sections, sizes, crcs, strict=True):
        take(section, size, crc)
        if section.kind == "group" and version == 2:
            head = read_columns(parts[section], layouts.group)
            must(sum(head["block_sizes"]) == root["group_sizes"][section.number], "a group's size")
            for n, block in enumerate(zip(head["block_sizes"], head["block_crcs"], strict=True)):
                take(section._replace(block=n), *block)
    body.finish()
    return version, root, parts
