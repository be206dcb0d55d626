"""The parts of a race that run whole commands: building, unpacking and starting up."""

from gdcfs.tools.bench.arena import Arena
from gdcfs.tools.bench.entrants import Entrant
from gdcfs.tools.bench.report import Ratio, Seconds, Table, TableRow, ratio
from gdcfs.tools.bench.running import Command, Failure, Usage, digest_files, require_same


def build(arena: Arena) -> Table:
    table = Table(
        "Building",
        [
            "Default settings, but where noted and for `mbgc-m3`, which is `mbgc c -m 3`. "
            "Sizes include the reference, and for bgzip the .gzi files but no .fai.",
            "A tool's start-up is its time for three genomes of 20 kb.",
            "Peak memory is the resident size from wait4, which reads no lower than about 9 MiB.",
        ],
    )
    sizes, net_times = {}, {}
    for name, entrant in arena.entrants.items():
        with arena.row(table, entrant) as row:
            runs = _builds(arena, entrant)
            best, built = min(runs), arena.built(entrant)
            start_up = min(_builds(arena.tiny, arena.tiny.entrants[name])).seconds
            seconds = Seconds(best.seconds * entrant.scale)
            sizes[name] = built.size
            net_times[name] = Seconds(max(seconds - start_up, 0))
            row["Bytes"], row["Compression"] = built.size, Ratio(arena.corpus.size / built.size)
            row["Time"], row["Over md5sum"] = seconds, ratio(seconds, arena.md5sum)
            row["Less start-up"], row["Peak memory"] = net_times[name], best.memory
            row["Runs"], row["Note"] = len(runs), built.note
            if entrant is arena.gdcfs:
                target = "0.35 x for haplotypes, 1.5 x for drafts"
                what = "Build with `--no-verify`, with start-up"
                arena.record(what, seconds, target, "md5sum", arena.md5sum)
                table.rows.append(_default_build(arena, seconds))

    size, net_time = sizes.pop("gdcfs"), net_times.pop("gdcfs")
    fastest = min(net_times, key=net_times.__getitem__, default="")
    smallest = min(sizes, key=sizes.__getitem__, default="")
    target = "0.33 x for haplotypes, 1 x for drafts"
    beside = f"{fastest}, the fastest peer"
    arena.record(
        "Build with `--no-verify`, start-up subtracted",
        net_time,
        target,
        beside,
        net_times.get(fastest),
    )
    beside = f"{smallest}, the smallest peer"
    arena.record("Archive bytes", size, "", beside, sizes.get(smallest))
    return table


def _default_build(arena: Arena, unverified: Seconds) -> TableRow:
    best = arena.best(arena.gdcfs.build(arena.gdcfs.archive))
    arena.record("Build by default", best.seconds, "1.4 x", "`--no-verify`", unverified)
    return {
        "Tool": "gdcfs by default",
        "Time": best.seconds,
        "Over md5sum": ratio(best.seconds, arena.md5sum),
        "Peak memory": best.memory,
        "Note": "reads the archive back",
    }


def _builds(arena: Arena, entrant: Entrant) -> list[Usage]:
    return arena.rules.effort.repeat(lambda: arena.build(entrant))


def unpack(arena: Arena) -> Table:
    last = arena.corpus.members[-1]
    table = Table(
        "Unpacking",
        [
            "Each time is of a new process that writes to /dev/null (gdc2 by its `-null`). The one "
            f"member is the last, {last}.",
            "Exact: in a run of its own, the output has the inputs' length and CRC-32. AGC is "
            "told the reference's line width.",
        ],
    )
    times = {}
    for name, entrant in arena.entrants.items():
        with arena.row(table, entrant) as row:
            note = arena.built(entrant).note
            exact = _exactness(arena, entrant, entrant.unpack(), entrant.members)
            best = arena.best(entrant.unpack(), entrant.timeout)
            row["Everything"] = times[name] = Seconds(best.seconds * entrant.scale)
            row["Over md5sum"], row["Peak memory"] = ratio(times[name], arena.md5sum), best.memory
            row["One member"] = None
            if one := entrant.unpack_member(last):
                _exactness(arena, entrant, one, [last])
                row["One member"] = arena.best(one, entrant.timeout).seconds
            row["Exact"], row["Note"] = exact, note
    what = "`gdcfs cat` of all members, with start-up"
    arena.record(what, times["gdcfs"], "1 x for haplotypes", "agc", times.get("agc"))
    return table


def _exactness(arena: Arena, entrant: Entrant, command: Command, members: list[str]) -> str:
    found = entrant.unpacked(command)
    expected = digest_files(arena.corpus.directory / member for member in members)
    if entrant is arena.gdcfs:
        require_same(found, expected, "gdcfs cat")
    if found.size < 0.9 * expected.size:  # some exit with 0 whatever happened
        raise Failure(f"{entrant.program} gave {found.size:,} of {expected.size:,} bytes")
    if found.size != expected.size:
        return f"no: {found.size - expected.size:+,} bytes"
    return "yes" if found == expected else "no: other bytes, or another order"
