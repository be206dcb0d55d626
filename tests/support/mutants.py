"""Frozen archives with a few changes, and all their checksums made valid again."""

import functools
import random
from contextlib import suppress
from itertools import pairwise

from support import frozen
from support.crafting import write_columns, write_file, write_frame
from support.plain_decoder.block import FIRST_COPY, FIRST_EDIT, Step, edit_kind
from support.plain_decoder.opaque import count_letters, unpack
from support.plain_decoder.page import read_headers
from support.plain_decoder.rules import Corrupt, ignore

WEIGHTS = {
    **{"v1/awkward": 2, "v1/crafted": 5, "v1/drafts": 2, "v1/protein": 1, "v1/windows": 0.3},
    **{"v2/awkward": 4, "v2/crafted": 12, "v2/drafts": 4, "v2/opaque": 3, "v2/windows": 1},
}
EXTREMES = [0, 1, *(2**n + d for n in (8, 16, 20, 24, 31, 32, 40, 48, 55) for d in (-1, 0, 1))]

original = functools.cache(frozen.draft)


def changed_items(rng, items, is_bytes):
    items, at = list(items), rng.randrange(len(items) or 1)
    new = rng.randrange(256) if is_bytes else rng.choice([*EXTREMES, 2**56 - 1, *range(20)])
    how = rng.randrange(10) if items else 0
    if how == 0:
        items.insert(at, new)
    elif how == 1:
        del items[at : rng.choice([at + 1, None])]
    elif how == 2:
        other = rng.randrange(len(items))
        items[at], items[other] = items[other], items[at]
    elif how == 3:  # keep the sum, which is often checked
        amount = rng.randint(0, items[at])
        items[at] -= amount
        items[at - 1] += amount
    elif how == 4:
        items[at] ^= 1 << rng.randrange(items[at].bit_length() + 1)
    elif how < 7:
        items[at] += rng.choice([-2, -1, 1, 2])
    elif how == 7:
        items[at] = rng.choice(items)
    else:
        items[at] = new
    return bytes(item % 256 for item in items) if is_bytes else [item % 2**56 for item in items]


def change_column(rng, columns):
    names = [name for name, items in columns.items() if items or rng.random() < 0.2]
    name = rng.choice(names or list(columns))
    columns[name] = changed_items(rng, columns[name], isinstance(columns[name], bytes))
    return name


def resize_page(root, number, size):
    """Make the root state a changed page's size, so that the change gets past that check."""
    more, end, member = size - root["page_sizes"][number], 0, -1
    while end < sum(root["page_sizes"][: number + 1]):
        member += 1
        end += root["sizes"][member]
    if root["sizes"][member] + more >= 0 and size < 2**50:
        root["sizes"][member] += more
        root["page_sizes"][number] = size


def size_of_rows(page, version):
    size, ends = sum(map(len, read_headers(page, version, ignore))), [0, 1, 2, 1]
    rows = zip(page["kinds"], page["letters"], page["width"], page["blanks"], strict=True)
    for kind, letters, width, blanks in rows:
        lines = -(-letters // width) + blanks
        size += ends[kind // 2 % 4] + letters + lines * ends[kind // 8 % 4]
    return size


def repeat(rng):
    return range(rng.choice([1, 1, 1, 2, 3]))


def changed_bytes(rng, data):
    for _ in repeat(rng):
        data = changed_items(rng, data, True)
    return data


def pages_of(draft, opaque):
    kinds = draft.root.get("page_kinds", bytes(len(draft.pages)))
    return [number for number, kind in enumerate(kinds) if bool(kind) == opaque]


# Each of these changes a draft, and says what it changed.


def change_section_bytes(rng, draft):
    kind = rng.choice([kind for kind in ("pages", "groups", "base_pages") if getattr(draft, kind)])
    sections = getattr(draft, kind)
    number = rng.randrange(len(sections))
    sections[number] = changed_bytes(rng, sections[number])
    return f"bytes of {kind} {number}"


def change_section(kind, number, rng, draft):
    names = [change_column(rng, draft.columns(kind, number)) for _ in repeat(rng)]
    return f"{', '.join(names)} of {kind} {number}"


def change_page(rng, draft):
    number = rng.choice(pages_of(draft, opaque=False))
    note = change_section("pages", number, rng, draft)
    with suppress(Corrupt, ValueError, ZeroDivisionError):
        resize_page(draft.root, number, size_of_rows(draft.pages[number], draft.version))
    return note


def change_group(rng, draft):
    return change_section("groups", rng.randrange(len(draft.groups)), rng, draft)


def change_base_page(rng, draft):
    return change_section("base_pages", rng.randrange(len(draft.base_pages)), rng, draft)


def change_opaque_page(rng, draft):
    """Its content or its kind. The member's later pages may then have the wrong dictionary."""
    root, number = draft.root, rng.choice(pages_of(draft, opaque=True))
    kinds, sizes = bytearray(root["page_kinds"]), root["page_sizes"]
    first = kinds.rindex(1, 0, number + 1)
    dictionary = unpack(draft.pages[first], sizes[first]) if first < number else None
    content = bytearray(unpack(draft.pages[number], sizes[number], dictionary))
    for _ in repeat(rng):
        at = rng.choice([0, len(content), rng.randint(0, len(content))])
        new = rng.choice([b"", b">", b"\n", b"\r", b"\n>", b"\r\n", b" ", b"\xef\xbb\xbf>"])
        content[at : at + rng.choice([0, 1, 30])] = new * rng.choice([1, 1, 40])
    if dictionary and rng.random() < 0.2:
        kinds[number] ^= 1
    draft.pages[number], root["page_kinds"] = write_frame(content, dictionary), bytes(kinds)
    if rng.random() < 0.9:
        resize_page(root, number, len(content))
        root["page_letters"][number] = count_letters(content, kinds[number])
    return f"content of page {number}"


def change_codes(rng, draft):
    """Two lengths change places, which leaves a code complete, or some bytes change."""
    number = rng.randrange(len(draft.groups))
    head = draft.columns("groups", number)
    codes = head["codes"].split(b"\x0f")
    which = rng.choice([n for n, code in enumerate(codes) if code])
    lengths = bytearray(codes[which]).ljust(rng.choice([0, 0, 88, 128, 220, 256]), b"\0")
    a, b = rng.choice([n for n, bits in enumerate(lengths) if bits]), rng.randrange(len(lengths))
    lengths[a], lengths[b] = lengths[b], lengths[a]
    one_symbol = bytes(b) + b"\1"
    codes[which] = rng.choice([lengths, lengths, one_symbol, b"", changed_bytes(rng, lengths)])
    head["codes"] = b"\x0f".join(codes)
    return f"code {which} of group {number}"


def change_bits(rng, draft):
    number = rng.randrange(len(draft.groups))
    blocks = draft.blocks[number]
    which = rng.randrange(len(blocks))
    blocks[which] = changed_bytes(rng, blocks[which])
    draft.set_blocks(number, blocks)
    return f"bits of block {which} of group {number}"


def changed_number(rng, number):
    near = max((number or 0) + rng.choice([-2, -1, 1, 2]), 0)
    return rng.choice([near, near, rng.randrange(20), rng.choice([*EXTREMES, 2**56 - 1])]) % 2**56


def changed_step(rng, step):
    """One of the numbers that it reads, or its op. It has as many letters as it says."""
    copies = step.op >= FIRST_COPY
    field = rng.choice(
        ["op", *(["source", "shift", "count"] if copies else ["gap", "size", "jump"])]
    )
    value = rng.randrange(44) if field == "op" else changed_number(rng, getattr(step, field))
    step = step._replace(**{field: value})
    s = edit_kind(step.op)[0] if FIRST_EDIT <= step.op < FIRST_COPY else 0
    count = [0, step.size + 1, step.size + 1, 1, 0][s]
    return step._replace(letters=(step.letters or b"A").ljust(min(count, 5000), b"C")[:count])


def changed_script(rng, script):
    steps, how = list(script.steps), rng.randrange(12)
    at = rng.randrange(len(steps))
    if how == 0:
        return script._replace(style=rng.randrange(16))
    if how < 4:
        field = rng.choice(["anchor", "move"])
        number = changed_number(rng, getattr(script, field))
        return script._replace(**{field: rng.choice([None, number, number])})
    if how == 4:
        return script._replace(toggles=changed_items(rng, script.toggles, False))
    if how == 5:
        steps[at : at + 1] = [steps[at]] * rng.choice([0, 2, 2, 3000])
    else:
        steps[at] = changed_step(rng, steps[at])
    return script._replace(steps=steps or [Step(0)])


def change_scripts(rng, draft):
    """The symbols and numbers of some pieces, under codes that fit them, and in new blocks."""
    (number,) = rng.choices(range(len(draft.groups)), draft.root["group_pieces"])
    scripts = [script for block in draft.scripts(number) for script in block]
    places = [rng.randrange(len(scripts)) for _ in repeat(rng)]
    for place in places:
        scripts[place] = changed_script(rng, scripts[place])
    borders = sorted({0, len(scripts), *rng.choices(range(len(scripts)), k=rng.randrange(5))})
    draft.set_scripts(number, [scripts[a:b] for a, b in pairwise(borders)], rng.random() < 0.3)
    draft.groups[number]["totals"][0] += rng.choice([0, 100, 10**5])
    return f"pieces {places} of group {number}"


def changes_for(draft):
    """Those that apply, each with its weight."""
    with_blocks = draft.version == 2
    return {
        change_section_bytes: 3,
        change_page: 5,
        change_group: 2 if with_blocks else 8,
        change_base_page: 1.5 * bool(draft.base_pages),
        change_opaque_page: min(len(pages_of(draft, opaque=True)), 4),
        change_codes: 2 * with_blocks,
        change_bits: 2 * with_blocks,
        change_scripts: 10 * with_blocks,
    }


def with_changed_root(rng, draft):
    parts, layout = draft.parts(), draft.layout("root")
    if rng.random() < 0.15:
        root, names = changed_bytes(rng, write_columns(draft.root, layout)), ["bytes"]
    else:
        names = [change_column(rng, draft.root) for _ in repeat(rng)]
        root = write_columns(draft.root, layout)
    return write_file(parts, root, draft.version), f"{', '.join(names)} of the root"


def mutant(seed):
    """An archive, and a note of what was changed."""
    rng = random.Random(seed)
    (name,) = rng.choices(list(WEIGHTS), WEIGHTS.values())
    draft = original(name).copy()
    if rng.random() < 0.2:
        data, note = with_changed_root(rng, draft)
    else:
        changes = changes_for(draft)
        note = rng.choices(list(changes), changes.values())[0](rng, draft)
        data = draft.write()
    return data, f"{name}: {note}"
