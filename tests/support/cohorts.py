"""Seeded collections of genomes that are awkward in every way at once."""

from support import genome, mutate, reverse_complement

from gdcfs.formats import open_store


def rearranged(rng, letters, pool):
    """`letters` after a few large changes. Insertions come from `pool`, so genomes share them."""
    letters = mutate(rng, letters, rng.choice([0, 0.001, 0.01, 0.08]))
    for _ in range(rng.randrange(6)):
        start = rng.randrange(len(letters) + 1)
        part = letters[start : start + rng.choice([1, 20, 40, 700, 6000])]
        changed = rng.choice(
            [
                b"",
                part * 2,
                part.lower(),
                part.swapcase(),
                reverse_complement(part),
                b"N" * len(part),
                b"n" * 50 + part,
                part + b"N" * 40,
                reverse_complement(letters[:100]) + letters[:16] + genome(rng, 24),
                rng.choice(pool) + part,
                bytes(rng.choices(b"ACGTRYKMn-*U >\xe9", k=len(part[:300]))),
            ]
        )
        letters = letters[:start] + changed + letters[start + len(part) :]
    return letters


def laid_out(rng, records):
    width, end = rng.choice([1, 7, 60, 60, 80, 10**6]), rng.choice([b"\n"] * 4 + [b"\r\n", b"\r"])
    messy = rng.random() < 0.2
    parts = [rng.choice([b""] * 8 + [b"\xef\xbb\xbf", b"some notes\n"])]
    for number, letters in enumerate(records):
        parts.append(b">chr%d sample %d" % (number, rng.randrange(100)) + end)
        at = 0
        while at < len(letters):
            step = rng.randrange(90) if messy else width
            parts.append(letters[at : at + step].lstrip(b">"))
            parts.append(rng.choice([b"\n", b"\r\n", b"\r"]) if messy else end)
            at += step
    return b"".join(parts[: -1 if rng.random() < 0.2 else None])


def collection(rng, members=8):
    """Name to content; the first is the reference."""
    pool = [genome(rng, size) for size in (35, 300, 5000)]
    lineage = [[rearranged(rng, genome(rng, size), pool) for size in (14_000, 3000, 50)]]
    for _ in range(members - 1):
        records = [rearranged(rng, letters, pool) for letters in rng.choice(lineage)]
        lineage.append(records)
    files = {}
    for number, records in enumerate(lineage):
        style = rng.choice([bytes] * 5 + [reverse_complement, lambda r: r.replace(b"T", b"U")])
        files[f"g{number:02}.fa"] = laid_out(rng, list(map(style, records)))
    return files


def contents(archive):
    with open_store(archive) as store:
        return {name: store.read(n, 0, 1 << 40).tobytes() for n, name in enumerate(store.names)}
