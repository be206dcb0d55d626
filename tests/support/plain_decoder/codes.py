"""The Huffman codes of a group."""

from .rules import ignore, must

# In their order: how many codes a family has, and how many symbols.
FAMILIES = {
    "heading": (1, 128),
    "op": (10, 88),
    "gap": (10, 220),
    "size": (4, 220),
    "jump": (2, 220),
    "count": (2, 220),
    "move": (2, 220),
    "source": (1, 220),
    "shift": (1, 220),
    "toggle": (2, 220),
    "letter": (1, 256),
}
END = bytes([15])
MOST_BITS = 11


def canonical(lengths):
    """The symbol for each string of `0` and `1`."""
    must(max(lengths) <= MOST_BITS + 1, "lengths go to 12")
    used = sorted((length - 1, symbol) for symbol, length in enumerate(lengths) if length)
    must(sum(2**-bits for bits, _ in used) == 1, "a code is complete")
    code, value, before = {}, -1, used[0][0]
    for bits, symbol in used:
        value, before = (value + 1) << (bits - before), bits
        code[f"{value:0{bits}b}" if bits else ""] = symbol
    return code


def read_codes(column, note=ignore):
    """Each code by its family and its number there, and the keys of those without lengths."""
    names = [(family, n) for family, (count, _) in FAMILIES.items() for n in range(count)]
    *stated, rest = column.split(END)
    must(len(stated) == len(names) and not rest, "there are 36 codes")
    codes = {}
    for (family, n), lengths in zip(names, stated, strict=True):
        must(len(lengths) <= FAMILIES[family][1], "a code has only its family's symbols")
        if lengths:
            codes[family, n] = canonical(lengths)
            note("code that ends with a length of 0", lengths[-1] == 0)
        else:
            codes[family, n] = codes[family, n - 1] if n else {"": 0}
    return codes, {name for name, lengths in zip(names, stated, strict=True) if not lengths}
