"""Archives that break one rule behind valid checksums are refused, with the fault named."""

import pytest
from support import AWKWARD, fasta, frozen, write_files
from support.crafting import (
    Draft,
    empty_columns,
    varint,
    write_file,
    write_frame,
    zigzag,
)
from support.plain_decoder import Archive, Corrupt
from support.plain_decoder.block import Script, Step
from support.plain_decoder.layouts import V2

from gdcfs.codec.level2 import resolved
from gdcfs.errors import CorruptArchive
from gdcfs.formats import open_store

NOTHING = Script(0, None, None, [], [Step(0)])
PROTEIN = AWKWARD["protein.fa"]


def changed(name, **columns):
    draft = frozen.draft(name)
    draft.root |= columns
    return draft


def small(*blocks, window=1, width=4096, **head):
    """One group, over a base of 40 As. Each piece is a member of 10 letters."""
    count, size = sum(map(len, blocks)), len(fasta({b"a": b"A" * 10}))
    rows = {"letters": 10, "width": 60, "blanks": 0, "hidden": 0, "windows": window, "ends": 0}
    page = empty_columns(V2.page) | {name: [value] * count for name, value in rows.items()}
    page |= {"firsts": [0], "stride": [0], "kinds": bytes([11]) * count}
    page["template"] = b">a\n" * count
    root = empty_columns(V2.root) | {name: [0] * count for name in V2.root.numbers[2:7]}
    root |= {"settings": [width, 10**6, 40, 0], "sizes": [size] * count, "problems": bytes(count)}
    root |= {"page_sizes": [size * count], "page_letters": [10 * count], "page_kinds": b"\0"}
    root |= {"group_windows": [window], "group_pieces": [count], "group_pages": [0]}
    root |= {"template": b"1\0" * count, "field0": list(range(count))}
    group = empty_columns(V2.group) | {"totals": [1000, 0]}
    base_page = empty_columns(V2.base_page) | {"packed": bytes(10)}
    draft = Draft(2, root, [page], [group], [[]], [base_page])
    draft.set_scripts(0, blocks)
    group |= head
    return draft


def piece(*steps, **heading):
    return NOTHING._replace(steps=list(steps) or [Step(0)], **heading)


def read_all(path):
    """The last member first, so that it is cold."""
    with open_store(path) as store:
        return [store.read(n, 0, 10**6).tobytes() for n in reversed(range(len(store.names)))][::-1]


def test_the_small_archive_is_sound_until_a_test_breaks_it(tmp_path):
    data = small([piece(Step(1, gap=2))], [piece(Step(25), anchor=0)]).write()
    (tmp_path / "a.gdc").write_bytes(data)
    members = [member.content for member in Archive(data, check_claims=False).members]
    assert read_all(tmp_path / "a.gdc") == members == [b">a\nAACAAAAAAA\n"] * 2


def row_in_two_members():
    return changed("v1/protein", sizes=[len(PROTEIN) - 9, 9])


def deep_name():
    return changed("v2/protein", template=b"a/" * 10**6 + b"a\0b\0")


def vast_base():
    draft = changed("v1/protein", settings=[2**20, 0, 2**38, 0])
    draft.base_pages = [b""] * 2**18
    return draft


def narrow_windows():
    draft = changed("v2/protein", settings=[1, 0, 2**23, 0])
    draft.base_pages = [bytes(4)] * 32
    return draft


def vast_column():
    return write_file([], varint(2**28 - 2) + varint(3) + b"abc", version=2)


def column_over_the_limit():
    return write_file([], varint(2**28 + 2) + varint(3) + b"abc", version=2)


def foreign_piece():
    draft = frozen.draft("v1/protein")
    draft.columns("groups", 0)["ids"] = [1]
    return draft


def opaque_page_in_two_members():
    return changed("v2/protein", sizes=[len(PROTEIN) - 9, 9])


def opaque_page_without_its_dictionary():
    return changed("v2/protein", page_kinds=b"\2")


def opaque_page_that_is_too_long():
    draft = frozen.draft("v2/protein")
    draft.pages = [write_frame(PROTEIN * 1000)]
    return draft


def piece_past_the_last_group():
    draft = small([NOTHING])
    draft.pages[0]["firsts"] = [1]
    return draft


def header_end_without_a_header():
    """Records are measured without it, so a .fai would be wrong."""
    draft = small([NOTHING])
    draft.pages[0] |= {"kinds": bytes([10]), "template": b""}
    draft.root["sizes"] = draft.root["page_sizes"] = [12]
    return draft


def low_beyond_64_bits():
    return small([NOTHING], window=2**23 - 1, width=2**56 - 1)


def low_beyond_60_bits():
    """A start this large would not fit in a number of the reader's D-sequences."""
    return small([NOTHING], window=33, width=2**55)


def reach_out_of_order():
    return small([NOTHING], reach=[1, 0])


def with_op_code(lengths):
    draft = small([NOTHING])
    draft.groups[0]["codes"] = b"\x0f" + lengths + b"\x0f" * 35
    return draft


def incomplete_code():
    return with_op_code(b"\0\2")


def symbol_beyond_its_family():
    return with_op_code(bytes(89) + b"\1")


def endless_ops_in_no_bits():
    return with_op_code(b"\1")


def spare_byte_in_a_block():
    draft = small([NOTHING])
    draft.set_blocks(0, [b"\0"])
    return draft


def own_anchor():
    return small([NOTHING, piece(anchor=1)])


def recent_source_of_the_piece_before():
    return small([piece(Step(1)), piece(Step(41)), piece(Step(25))])


def copy_past_the_end():
    return small([piece(Step(1)), piece(Step(40, count=1))])


def more_edits_than_stated():
    return small([piece(Step(1)), piece(Step(41))], totals=[1, 0])


def start_outside_the_base():
    return small([piece(move=zigzag(35) - 1)])


@pytest.mark.parametrize(
    ("archive", "fault"),
    [
        (row_in_two_members, "page 0 is damaged: a row spans members"),
        (deep_name, "a member's name is too long"),
        (vast_base, "a section is empty"),
        (narrow_windows, "it has too many windows"),
        (vast_column, "a column does not have its stated size"),
        (column_over_the_limit, "its columns are over the size limit"),
        (foreign_piece, "group 0 is damaged: it and the root disagree"),
        (opaque_page_in_two_members, "an opaque page is out of place"),
        (opaque_page_without_its_dictionary, "an opaque page is out of place"),
        (opaque_page_that_is_too_long, "page 0 is damaged: it does not have its stated size"),
        (piece_past_the_last_group, "page 0 is damaged: a piece is in no group"),
        (header_end_without_a_header, "a row has a number or a kind that is out of range"),
        (low_beyond_64_bits, "a group has no valid window"),
        (low_beyond_60_bits, "a group has no valid window"),
        (reach_out_of_order, "group 0 is damaged: its reach is out of order"),
        (incomplete_code, "a code is not valid"),
        (symbol_beyond_its_family, "a code is not valid"),
        (endless_ops_in_no_bits, "block 0 of group 0 is damaged: its bits do not decode"),
        (spare_byte_in_a_block, "its bits do not decode"),
        (own_anchor, "its bits do not decode"),
        (recent_source_of_the_piece_before, "its bits do not decode"),
        (copy_past_the_end, "a copy or an edit is out of range"),
        (more_edits_than_stated, "it has more edits or letters than it may"),
        (start_outside_the_base, "group 0 is damaged: a piece is not valid"),
    ],
)
def test_both_decoders_refuse_and_the_fault_is_named(archive, fault, tmp_path, monkeypatch):
    made = archive()
    data = made if isinstance(made, bytes) else made.write()
    (tmp_path / "a.gdc").write_bytes(data)
    with pytest.raises(CorruptArchive, match=fault):
        read_all(tmp_path / "a.gdc")
    monkeypatch.setattr("support.plain_decoder.block.MOST_ITEMS", 1000)  # it is slow to reach 2^24
    with pytest.raises(Corrupt):
        Archive(data, check_claims=False)


def test_a_chain_of_blocks_that_swell_is_not_held_whole(tmp_path, monkeypatch):
    """Letters of no bits let 3 bytes unpack to 16 MiB, and a group can chain 65,536 such blocks."""
    swelling = Step(12, size=9999, letters=b"N" * 10_000)
    chain = [[piece(swelling, anchor=place - 1 if place else None)] for place in range(20)]
    (tmp_path / "a.gdc").write_bytes(small(*chain).write())
    monkeypatch.setattr(resolved, "_MAX_PLANNED", 100_000)
    with pytest.raises(CorruptArchive, match="its blocks unpack to more than they may"):
        read_all(tmp_path / "a.gdc")


@pytest.mark.parametrize(
    ("pieces", "fault"),
    [
        (  # an insertion and a deletion, and then a copy that is shifted back to the insertion
            [
                piece(Step(12, letters=b"M"), Step(6, gap=5, jump=2)),
                piece(Step(6, jump=2), Step(42)),
            ],
            "a piece goes backwards",
        ),
        (  # 200,000 letters, copied 900 times
            [piece(Step(12, size=199_999, letters=b"N" * 200_000)), piece(*[Step(41)] * 900)],
            "its edits have too many letters",
        ),
        (  # further from the low than one move can go
            [NOTHING, piece(move=2**56 - 3), piece(move=2**56 - 3, anchor=1)],
            "a piece starts far outside the base",
        ),
    ],
    ids=["backwards", "vast", "far"],
)
def test_append_refuses_a_group_that_it_cannot_code_again(pieces, fault, tmp_path, build_here):
    data = small(pieces).write()
    write_files(tmp_path, {"old.gdc": data, "new.fa": fasta({b"a": b"A" * 40})})
    with pytest.raises(CorruptArchive, match=f"old.gdc: group 0 is damaged: {fault}"):
        build_here("--append", "-o", tmp_path / "old.gdc", tmp_path / "new.fa")
    assert (tmp_path / "old.gdc").read_bytes() == data
