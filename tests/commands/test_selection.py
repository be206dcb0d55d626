"""What a MEMBER may be, and what is suggested for one that is not found."""

import pytest
from support import build
from support.commanding import gdcfs, refusal
from support.gdc2_crafting import original

from gdcfs.errors import GdcfsError, NotFound
from gdcfs.formats import open_store
from gdcfs.lists import read_lines
from gdcfs.nearest import nearest_names
from gdcfs.selection import select_members

NAMES = [
    *("ref.fa", "@at.fa", "HG00096.1.fa", "HG00096.2.fa", "HG00096.txt", "HG000961.1.fa"),
    *("a.1.fa", "a.fa", "a.fa.fa", "a.gff", "b[1].fa", "b1.fa", "day/2/x y.fa", "notes.txt"),
    *("p#1.fa", "p_hap2.fna", "p.old.fa"),
]


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    files = {name: b">r\nACGT\n>%d\nA\n" % number for number, name in enumerate(NAMES)}
    return build(tmp_path_factory.mktemp("selection"), files)


def selected(archive, *words):
    with open_store(archive) as store:
        return [store.name(number) for number in select_members(store, words)]


@pytest.mark.parametrize(
    ("word", "meant"),
    [
        ("a.fa", ["a.fa"]),
        ("a", ["a.fa"]),
        ("notes", ["notes.txt"]),
        ("HG00096.1", ["HG00096.1.fa"]),
        ("HG00096", ["HG00096.1.fa", "HG00096.2.fa"]),
        ("p", ["p#1.fa", "p_hap2.fna"]),
        ("day/2/x y", ["day/2/x y.fa"]),
        ("b[1].fa", ["b[1].fa"]),
        ("b[1]", ["b[1].fa"]),
        ("b[0-9].fa", ["b1.fa"]),
        ("HG*.1.fa", ["HG00096.1.fa", "HG000961.1.fa"]),
        ("*y.f?", ["day/2/x y.fa"]),
        ("@at.fa", ["@at.fa"]),
    ],
)
def test_a_word_is_a_name_a_stem_a_sample_or_a_glob(archive, word, meant):
    assert selected(archive, word) == meant


@pytest.mark.parametrize("word", ["", "@", "HG0009", "hg00096", "z*", "[", "day", "\ud800"])
def test_a_word_that_means_nothing_is_refused(archive, word):
    with pytest.raises(NotFound, match="no member"):
        selected(archive, "ref.fa", word)


def test_an_exact_name_does_not_list_the_others(archive):
    with open_store(archive) as store:
        assert select_members(store, ["ref.fa", "ref.fa"]) == [0, 0]
        assert "names" not in vars(store)
        select_members(store, ["ref"])
        assert "names" in vars(store)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_list_may_come_from_any_editor(archive, tmp_path, encoding):
    (tmp_path / "l").write_bytes("b1\r\n\r\n \t\r\n a.fa \rHG00096.?.fa".encode(encoding))
    meant = ["b1.fa", "a.fa", "HG00096.1.fa", "HG00096.2.fa"]
    assert selected(archive, f"@{tmp_path}/l") == meant


def test_lists_joined_with_cat_lose_all_their_marks(tmp_path):
    (tmp_path / "l").write_bytes("a\r\n\n".encode("utf-8-sig") + "b\n".encode("utf-8-sig"))
    assert read_lines(str(tmp_path / "l"), "") == [(1, "a"), (3, "b")]


@pytest.mark.parametrize(
    ("text", "message"),
    [(b"\n", "names no member"), (b">r\nA\n", "not a list"), (b"a\n\nreff\n", "line 3.*'ref.fa'")],
)
def test_a_bad_list_is_refused_and_never_means_all(archive, tmp_path, text, message):
    (tmp_path / "l").write_bytes(text)
    with pytest.raises(GdcfsError, match=message):
        selected(archive, f"@{tmp_path}/l")


@pytest.mark.parametrize(
    ("word", "best"),
    [
        ("HG00069.2.fa", "HG00096.2.fa"),
        ("hg00096.1", "HG00096.1.fa"),
        ("ref.fasta.gz", "ref.fa"),
        ("genomes/HG00096.2.fa", "HG00096.2.fa"),
        ("x y.fa", "day/2/x y.fa"),
        ("unrelated.fa", None),
    ],
)
def test_the_nearest_name_comes_first(word, best):
    assert next(iter(nearest_names(word, NAMES)), None) == best


def test_the_nearest_of_many_alike_is_found():
    names = [f"SAMN{number:08}.fa" for number in range(50_000)]
    assert nearest_names("SMN00041234.fa", names) == ["SAMN00041234.fa"]


def test_commands_and_the_store_suggest_names(archive):
    assert "did you mean 'HG00096.2.fa'" in refusal("cat", archive, "HG0096.2.fa")
    with open_store(archive) as store, pytest.raises(NotFound, match=r"did you mean 'ref\.fa'"):
        store.find("ref")


def test_ls_takes_members_and_lists_records(archive):
    assert gdcfs("ls", archive, "HG00096", "@-", input=b"a\n") == (
        b"HG00096.1.fa\nHG00096.2.fa\na.fa\n"
    )
    assert gdcfs("ls", archive, "a", "--records") == b"a.fa\tr\t4\na.fa\t7\t1\n"


def test_an_original_archive_takes_the_same_words():
    assert selected(original("multi"), "g05", "g0[28].*") == ["g05.fasta", "g02.fasta", "g08.fasta"]


@pytest.mark.parametrize("word", ["./a.fa", "/in/a.fa"])
def test_a_member_that_ends_the_path_is_nearest(word):
    assert nearest_names(word, ["sub/a.fa", "a.fa"]) == ["a.fa"]
