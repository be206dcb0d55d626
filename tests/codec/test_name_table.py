"""Which names an archive may have, and finding them."""

import pytest

from gdcfs.codec.errors import CorruptData
from gdcfs.codec.format.names import NameTable

LONGEST = b"/".join([b"y" * 240] * 17)


def test_each_name_is_found_and_no_other():
    names = [b"...", b".a", b"a.", b".gdcfs2", b"d/.gdcfs", b"x" * 255, LONGEST, b"\xff\n"]
    names += [b"folder/sample%d.fa" % number for number in range(1000)]
    table = NameTable(b"\0".join(names) + b"\0")
    assert list(map(table.find, names)) == list(range(len(names)))
    assert [table[number] for number in range(len(table))] == names
    for absent in b"", b"folder", b"folder/sample1000.fa", b"...\0.a":
        assert table.find(absent) is None


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (b"", "number of members"),
        (b"a\0b", "number of members"),
        (LONGEST + b"y\0", "too long"),
        *(
            (b"a\0b/c\0%s\0" % name, "not valid")
            for name in (b"", b".", b"d/..", b"/d", b"d/", b"d//e", b".gdcfs", b".gdcfs/d")
        ),
        *((b"a\0b/c\0%s\0" % name, "not valid") for name in (b"a", b"b", b"b/c/d/e", b"x" * 256)),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_bad_names_are_refused(text, fault):
    with pytest.raises(CorruptData, match=fault):
        NameTable(text)
