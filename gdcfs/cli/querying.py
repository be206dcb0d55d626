"""The commands that ask how the members relate to each other."""

from gdcfs.cli.common import Arguments, Commands, open_archive


def add_commands(commands: Commands) -> None:
    locus = commands.add(
        "locus",
        _locus,
        "print a region of the reference from every member",
        examples=["gdcfs locus cohort.gdc chr20:1000-2000"],
    )
    locus.add_argument("region", metavar="REGION", help="NAME:FIRST-LAST in the reference, from 1")


def _locus(arguments: Arguments) -> None:
    from gdcfs.commands.locus import locus

    with open_archive(arguments) as store:
        locus(store, arguments.region)
