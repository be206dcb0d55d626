"""The plain decoder's scripts as the codes and blocks of a group, be they sound or not."""

import heapq
from collections import Counter, defaultdict

from support.plain_decoder.base import CODES
from support.plain_decoder.block import FIRST_COPY, FIRST_EDIT, context_after, copy_kind, edit_kind
from support.plain_decoder.codes import END, FAMILIES, MOST_BITS, canonical


def class_of(number):
    """Its class, the count of its raw bits, and their value."""
    w = max(number.bit_length() - 3, 0)
    return 4 * w + (number >> w), w, number % 2**w


def number_tokens(family, n, number):
    """A token is a string of raw bits, or a family, the number of a code in it, and a symbol."""
    number_class, w, raw = class_of(number)
    return (family, n, number_class), f"{raw:0{w}b}" if w else ""


def step_tokens(step, context):
    if step.op >= FIRST_COPY:
        k, h, e = copy_kind(step.op)
        yield from number_tokens("source", 0, step.source) if k == 4 else ()
        yield from number_tokens("shift", 0, step.shift) if h else ()
        yield from () if e else number_tokens("count", int(k == 4), step.count)
    elif step.op:
        yield from number_tokens("gap", context, step.gap)
        s, r = edit_kind(step.op) if step.op >= FIRST_EDIT else (0, 0)
        yield from number_tokens("size", s - 1, step.size) if s else ()
        for letter in step.letters if s in (1, 2, 3) else b"":
            yield f"{CODES.find(letter) % 4:02b}" if s == 1 else ("letter", 0, letter)
        yield from number_tokens("jump", r - 2, step.jump) if r >= 2 else ()


def script_tokens(script):
    anchored, moved = script.anchor is not None, script.move is not None
    yield "heading", 0, script.style + 16 * bool(script.toggles) + 32 * anchored + 64 * moved
    yield from number_tokens("source", 0, script.anchor) if anchored else ()
    yield from number_tokens("move", int(anchored), script.move) if moved else ()
    yield from number_tokens("toggle", 0, len(script.toggles) - 1) if script.toggles else ()
    for toggle in script.toggles:
        yield from number_tokens("toggle", 1, toggle)
    context = 0
    for number, step in enumerate(script.steps, 1):
        yield "op", context, 2 * step.op + (number == len(script.steps))
        yield from step_tokens(step, context)
        context = context_after(step, context)


def code_lengths(counts):
    """Those of a Huffman code, as they are stored."""
    lengths = bytearray(symbol in counts for symbol in range(max(counts) + 1))
    trees = sorted((count, [symbol]) for symbol, count in counts.items())
    while len(trees) > 1:
        (a, left), (b, right) = heapq.heappop(trees), heapq.heappop(trees)
        heapq.heappush(trees, (a + b, left + right))
        for symbol in left + right:
            lengths[symbol] += 1
    if max(lengths) > MOST_BITS + 1:
        return code_lengths({symbol: (count + 1) // 2 for symbol, count in counts.items()})
    return bytes(lengths)


def write_blocks(scripts, odd=False):
    """The `codes` column and the blocks, from a list of scripts for each block.

    `odd` makes choices that gdcfs-build does not: one lopsided code for each family, with lengths
    for symbols that do not occur, and ones as padding.
    """
    tokens = [[token for script in block for token in script_tokens(script)] for block in scripts]
    counts = defaultdict(Counter)
    for family, n, symbol in (t for block in tokens for t in block if not isinstance(t, str)):
        counts[family, 0 if odd else n][symbol] += 1

    column, words = b"", {}
    for family, (count, symbols) in FAMILIES.items():
        lengths = b"\1"
        for n in range(count):
            before, own = lengths, counts[family, n]
            if own and odd:
                lopsided = {symbol: 2**rank for rank, symbol in enumerate(own)}
                lengths = code_lengths(lopsided).ljust(symbols, b"\0")
            elif own:
                lengths = code_lengths(own)
            column += (b"" if lengths == before else lengths) + END
            words |= {(family, n, symbol): word for word, symbol in canonical(lengths).items()}

    blocks = []
    for block in tokens:
        bits = "".join(words.get(token, token) for token in block)
        bits += "01"[odd] * (-len(bits) % 8)
        blocks.append(int("0" + bits, 2).to_bytes(len(bits) // 8))
    return column, blocks
