"""A whole archive, decoded at once."""

from collections import Counter

import zstandard

from . import groups, groups1
from .base import Base, read_base_page
from .columns import read_columns
from .container import Part, split_file
from .layouts import VERSIONS
from .members import read_members
from .opaque import count_letters, read_opaque
from .page import read_rows
from .rules import Corrupt, Features, must


class Archive:
    """`check_claims` says whether to test what decoding does not use: members' CRCs, and reach."""

    def __init__(self, data, check_claims=True):
        self.features = Features()
        try:
            self.read(data, self.features)
        except (ValueError, zstandard.ZstdError) as error:  # columns of unequal length, or frames
            raise Corrupt(error) from error
        if check_claims:
            must(all(member.intact for member in self.members), "a member's CRC")
            must(not self.groups.false_reach, "a group's reach has all that it copies")

    def read(self, data, note):
        self.version, self.root, self.parts = split_file(data, note)
        self.layouts = VERSIONS[self.version]
        self.check_root(note)
        self.base = self.read_base(note)
        kind = groups1 if self.version == 1 else groups
        self.groups = kind.Groups(self.root, self.parts, self.base, note)
        kinds = self.root.get("page_kinds", bytes(len(self.root["page_sizes"])))
        rows = self.read_pages(kinds, note)
        self.groups.finish()
        self.members = read_members(self.root, rows, kinds, note)

    def check_root(self, note):
        width, fraction, base_size, reference_size = self.root["settings"]
        must(width >= 1 and fraction <= 10**6, "width and fraction")
        must(reference_size <= base_size <= 2**38, "the size of the base")
        must(base_size // width < 2**22, "the count of windows")
        windows = Counter(self.root["group_windows"])
        must(max(windows, default=0) < 2**23, "windows are below 2^23")
        note("fraction 0", fraction == 0)
        note("no base", base_size == 0)
        note("base beyond the reference", base_size > reference_size)
        note("window 0", 0 in windows)
        note("several windows", len(windows.keys() - {0}) > 1)
        note("several groups in one window", max(windows.values(), default=0) > 1)
        note("several pages", Part("page", 1) in self.parts)
        note("several base pages", Part("base page", 1) in self.parts)

    def read_base(self, note):
        size, most = self.root["settings"][2], self.layouts.base_page_letters
        pages = (
            read_base_page(self.parts[Part("base page", n)], min(most, size - start), note)
            for n, start in enumerate(range(0, size, most))
        )
        return Base(b"".join(pages), most, note)

    def read_pages(self, kinds, note):
        rows, first = [], None
        pages = zip(kinds, self.root["page_sizes"], self.root["page_letters"], strict=True)
        for n, (kind, size, letters) in enumerate(pages):
            section = self.parts[Part("page", n)]
            must(kind <= 3, "kinds of page go to 3")
            must(kind <= 1 or (n and kinds[n - 1]), "kinds 2 and 3 follow an opaque page")
            if kind:
                rows.append(read_opaque(n, section, kind, size, first, note))
                must(count_letters(rows[-1].content, kind) == letters, "an opaque page's letters")
                first = rows[-1] if kind == 1 else first
            else:
                columns = read_columns(section, self.layouts.page, note)
                must(sum(columns["letters"]) == letters <= size, "a page's letters")
                rows += read_rows(n, columns, size, self.version, self.groups, note)
        return rows
