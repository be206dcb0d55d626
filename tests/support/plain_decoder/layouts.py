"""The columns of each kind of section, in each version."""

from collections import namedtuple

# The names of a section's number columns and byte columns, and the limit on their size.
Layout = namedtuple("Layout", "numbers bytes limit")
Version = namedtuple("Version", "root page group base_page base_page_letters")

FIELDS = [f"field{k}" for k in range(16)]
MEMBERS = ["sizes", "seconds", "nanoseconds", "fai_sizes", "dict_sizes", "member_crcs"]
ROWS = ["letters", "width", "blanks", "hidden"]
BASE_PAGE = Layout(["uppers", "lowers"], ["packed", "modelled"], 2**24)

V1 = Version(
    root=Layout(
        [
            *("settings", *MEMBERS, "page_sizes", "page_letters", "page_pieces"),
            *("group_windows", "group_first_ids", "section_sizes", "section_crcs", *FIELDS[:8]),
        ],
        ["problems", "template"],
        2**30,
    ),
    page=Layout([*ROWS, "windows", *FIELDS[:8], "stride", "ends"], ["kinds", "template"], 2**26),
    group=Layout(
        [
            *("ids", "starts", "toggle_counts", "toggles", "totals"),
            *("gaps", "sizes", "jumps", "sources", "counts", "shifts"),
        ],
        ["styles", "ops", "packed", "raw"],
        2**28,
    ),
    base_page=BASE_PAGE,
    base_page_letters=2**20,
)
V2 = Version(
    root=Layout(
        [
            *("settings", *MEMBERS, "page_sizes", "page_letters"),
            *("group_windows", "group_pieces", "group_pages", "group_sizes"),
            *("section_sizes", "section_crcs", *FIELDS),
        ],
        ["problems", "page_kinds", "template"],
        2**30,
    ),
    page=Layout(
        [*ROWS, "windows", "firsts", *FIELDS, "stride", "ends"], ["kinds", "template"], 2**26
    ),
    group=Layout(
        ["reach", "block_pieces", "block_sizes", "block_crcs", "totals"], ["codes"], 2**28
    ),
    base_page=BASE_PAGE,
    base_page_letters=2**18,
)
VERSIONS = {1: V1, 2: V2}
