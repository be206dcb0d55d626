"""--update, --remove and --rename."""

import gzip
import os
import random
import shlex
import shutil
import zlib
from pathlib import Path

import pytest
from support import fasta, frozen, genome, run, write_files
from support import plain_decoder as plain
from support.cohorts import collection, contents

from gdcfs.commands.verify import verify
from gdcfs.errors import GdcfsError
from gdcfs.formats import open_store
from gdcfs.tools.native import parallel_steps

FILES = collection(random.Random(0))
NOTES = {"a.gff": b"chr0\t.\tgene\t1\t900\t.\t+\t.\tID=g\n" * 500, "empty.fa": b""}


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_files(tmp_path / "in", FILES)


@pytest.fixture
def archive(build_here):
    build_here("-o", "a.gdc", "-r", "in/g00.fa", "in")
    return Path("a.gdc")


def without(*names):
    return {name: data for name, data in FILES.items() if name not in names}


def same_length_change(data):
    at = data.rindex(b"A")
    return data[:at] + b"C" + data[at + 1 :]


def test_update_makes_adds_passes_over_and_replaces(tmp_path, build_here, capsys):
    def update():
        build_here("-o", "a.gdc", "--update", "in")
        return capsys.readouterr().out

    assert update().startswith("a.gdc: 8 added, 0 replaced, 0 unchanged; now 8 members")
    before = os.stat("a.gdc")
    os.utime("in/g01.fa", (5, 5))
    assert update().startswith("a.gdc: 0 added, 0 replaced, 8 unchanged;")
    assert os.path.samestat(os.stat("a.gdc"), before)

    name = list(contents("a.gdc"))[3]
    changed, times = same_length_change(FILES[name]), os.stat(f"in/{name}")
    write_files(tmp_path / "in", {name: changed, "new.fa.gz": gzip.compress(FILES["g01.fa"])})
    os.utime(f"in/{name}", ns=(times.st_atime_ns, times.st_mtime_ns))
    said = update()
    assert said.startswith("a.gdc: 1 added, 1 replaced, 7 unchanged;") and "may stay" in said
    expected = {**FILES, name: changed, "new.fa": FILES["g01.fa"]}
    assert contents("a.gdc") == expected

    shutil.rmtree("in")
    os.mkdir("in")
    assert update().startswith("a.gdc: 0 added, 0 replaced, 0 unchanged;")
    assert contents("a.gdc") == expected and sorted(os.listdir()) == ["a.gdc", "in"]


@pytest.mark.parametrize("flags", [[], ["-r", "in/g00.fa"]])
def test_update_follows_a_reference_that_has_changed(archive, tmp_path, build_here, flags):
    write_files(tmp_path / "in", {"g00.fa": FILES["g03.fa"]})
    build_here("-o", archive, "--update", *flags, "in")
    assert list(contents(archive).items()) == list({**FILES, "g00.fa": FILES["g03.fa"]}.items())


def test_update_refuses_two_inputs_of_one_name(archive, tmp_path, build_here):
    write_files(tmp_path, {"g01.fa": FILES["g02.fa"]})
    with pytest.raises(GdcfsError, match=r"both would take the name g01.fa"):
        build_here("-o", archive, "--update", "in", "g01.fa")


def test_edits_parse_no_other_member(archive, tmp_path, build_here, monkeypatch):
    real, sizes = parallel_steps.parse, []

    def parse(base, letters, borders, *others):
        sizes.append(borders[-1])
        return real(base, letters, borders, *others)

    monkeypatch.setattr(parallel_steps, "parse", parse)
    build_here("-o", archive, "--remove", "g0[23].fa")
    build_here("-o", archive, "--rename", "g00.fa", "g01.fa", "--rename", "g01.fa", "old/g00.fa")
    assert not sizes
    write_files(tmp_path, {"g05.fa": b">a\nACGTA\n"})
    build_here("-o", archive, "--update", "g05.fa", "in/g06.fa")
    assert sizes == [5]
    assert contents(archive) == {
        **without("g00.fa", "g02.fa", "g03.fa"),
        **{"g01.fa": FILES["g00.fa"], "old/g00.fa": FILES["g01.fa"], "g05.fa": b">a\nACGTA\n"},
    }


@pytest.mark.parametrize("seed", range(4))
def test_any_run_of_edits_gives_what_a_dict_would(tmp_path, build_here, small_parts, seed):
    rng = random.Random(seed)
    model, spare = {**FILES, **NOTES}, [*collection(rng, 4).values(), *NOTES.values()]
    write_files(tmp_path / "in", NOTES)
    build_here("-o", "a.gdc", "--all-files", "--fraction", rng.choice([0.3, 1]), "in")
    for step in range(5):
        flags, gone = [], rng.sample(sorted(model), rng.randrange(min(len(model), 4)))
        for name in gone:
            flags += "--remove", name
            del model[name]
        if rng.random() < 0.5:
            name = rng.choice(sorted(model))
            flags += "--rename", name, f"r{step}/x.fa"
            model[f"r{step}/x.fa"] = model.pop(name)
        names = rng.sample([*sorted(model), "n1.fa", "n2.fa"], rng.randrange(not flags, 3))
        if new := {name: rng.choice(spare) for name in names}:
            flags += "--update", "--all-files", write_files(tmp_path / str(step), new)
            model.update(new)
        build_here("-o", "a.gdc", "--no-verify", *flags)
        assert contents("a.gdc") == model
        with open_store("a.gdc") as store:
            verify(store)
    decoded = plain.Archive(Path("a.gdc").read_bytes()).members
    assert {os.fsdecode(member.name): member.content for member in decoded} == model


@pytest.mark.parametrize(("flags", "reference"), [([], None), (["-r", "g05.fa"], "g05.fa")])
def test_removing_the_reference_takes_another(archive, build_here, flags, reference):
    build_here("-o", archive, "--remove", "g00.fa", *flags)
    assert contents(archive) == without("g00.fa")
    assert reference in (None, next(iter(contents(archive))))


def test_the_next_reference_may_be_a_file(archive, tmp_path, build_here):
    build_here("-o", archive, "--remove", "g00.fa", "-r", "in/g05.fa")
    assert next(iter(contents(archive))) == "g05.fa"
    write_files(tmp_path, {"g06.fa": FILES["g01.fa"]})
    with pytest.raises(GdcfsError, match=r"already has a member g06.fa"):
        build_here("-o", archive, "--remove", "g05.fa", "-r", "g06.fa")
    build_here("-o", archive, "--remove", "g05.fa", "-r", "g06.fa", "--update")
    assert next(iter(contents(archive))) == "g06.fa"
    assert contents(archive) == {**without("g00.fa", "g05.fa"), "g06.fa": FILES["g01.fa"]}


def test_the_advice_purges_novel_sequence(archive, tmp_path, build_here, capsys):
    def base_letters():
        with open_store(archive) as store:
            return store.info()["base_letters"]

    before = base_letters()
    write_files(tmp_path, {"secret.fa": fasta({b"s": genome(random.Random(5), 9000)})})
    build_here("-o", archive, "--append", "secret.fa")
    build_here("-o", archive, "--remove", "secret*")
    assert base_letters() == before + 9000
    build_here(*capsys.readouterr().out.rpartition("run: gdcfs-build")[2].split())
    assert base_letters() == before and contents(archive) == FILES


def test_an_edit_of_format_1_writes_format_2(tmp_path, build_here):
    shutil.copy(frozen.path(name := "v1/drafts"), "old.gdc")
    first, second, *others = frozen.decoded(name).members
    build_here(
        "-o",
        "old.gdc",
        "--remove",
        os.fsdecode(second.name),
        "--rename",
        os.fsdecode(first.name),
        "r.fa",
    )
    new = plain.Archive(Path("old.gdc").read_bytes())
    assert new.version == 2
    assert [one.name for one in new.members] == [b"r.fa", *(one.name for one in others)]
    assert [one.content for one in new.members] == [one.content for one in (first, *others)]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--remove g01.fa --remove x*", r"--remove x\* matches no member"),
        ("--remove *", "would have no members left"),
        ("--rename x.fa y.fa", "no member is named 'x.fa'"),
        ("--rename g01.fa g02.fa", "two members would take the name g02.fa"),
        ("--rename g01.fa g02.fa/x", "two members would take the name g02.fa"),
        ("--rename g01.fa ../x.fa", "is not a plain relative path"),
        ("--rename g01.fa x.fa --remove g01.fa", "is removed or renamed already"),
        ("--update -r in/g03.fa in", "--update keeps its reference"),
    ],
)
def test_a_refused_edit_changes_nothing(archive, build_here, flags, message):
    before = archive.read_bytes()
    with pytest.raises(GdcfsError, match=message):
        build_here("-o", archive, *flags.split())
    assert archive.read_bytes() == before and sorted(os.listdir()) == ["a.gdc", "in"]


def test_exclude_is_not_taken_to_spare_a_member(archive, build_here, capsys):
    with pytest.raises(SystemExit):
        build_here("-o", archive, "--remove", "g0[12].fa", "--exclude", "g01.fa")
    assert "apply to INPUTs, not to --remove" in capsys.readouterr().err
    assert contents(archive) == FILES


def test_update_reads_a_changed_pipe_whole(tmp_path):
    for data in FILES["g01.fa"], FILES["g02.fa"], FILES["g02.fa"]:
        done = run("gdcfs-build", "-o", "a.gdc", "--update", "-r", "-", "in", input=data)
        assert done.returncode == 0 and contents("a.gdc") == {"stdin.fa": data, **FILES}
    assert b"0 replaced, 9 unchanged" in done.stdout


def test_update_sees_a_change_to_a_file_that_holds_its_own_crc(tmp_path, build_here):
    versions = [gzip.compress(b"plate\t%d\n" % number, 0, mtime=0) for number in (1, 2)]
    assert zlib.crc32(versions[0]) == zlib.crc32(versions[1])
    for data in versions:
        write_files(tmp_path, {"in/plates.tsv.gz": data})
        build_here("-o", "a.gdc", "--update", "--all-files", "in")
        assert contents("a.gdc")["plates.tsv.gz"] == data


@pytest.mark.parametrize("name", ["-a b.gdc", "@a.gdc"])
def test_the_advice_to_purge_suits_any_name(build_here, capsys, name):
    build_here(f"--output={name}", "-r", "in/g00.fa", "in")
    build_here(f"--output={name}", "--remove", "g01.fa")
    build_here(*shlex.split(capsys.readouterr().out.rpartition("run: gdcfs-build")[2]))
    assert contents(name) == without("g01.fa")


def test_a_damaged_member_can_be_removed(tmp_path, build_here):
    write_files(
        tmp_path,
        {
            "odd.fa": b">n\n" + b"N" * 50 + b"\n",
            "r.fa": fasta({b"r": genome(random.Random(6), 900)}),
        },
    )
    build_here("-o", "a.gdc", "-r", "r.fa", "odd.fa")
    with open_store("a.gdc") as store:  # the first group has what matches nothing
        place = store.sections.starts[store.sections.first_group]
    data = bytearray(Path("a.gdc").read_bytes())
    data[place] ^= 1
    write_files(tmp_path, {"a.gdc": data})
    with pytest.raises(GdcfsError, match="group 0 is damaged"):
        contents("a.gdc")
    build_here("-o", "a.gdc", "--remove", "odd.fa")
    assert contents("a.gdc") == {"r.fa": Path("r.fa").read_bytes()}
