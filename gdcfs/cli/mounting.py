"""The commands that start and control a mount."""

import argparse

from gdcfs.cli.common import Arguments, Commands, add_cache_flag, local_directory


def add_commands(commands: Commands) -> None:
    mount = commands.add(
        "mount",
        _mount,
        "show an archive as a directory of FASTA files",
        examples=[
            "gdcfs mount cohort.gdc /mnt/genomes",
            "gdcfs mount cohort.gdc /mnt/genomes --scratch indexes/ --cache 2G",
            "gdcfs mount https://example.org/cohort.gdc /mnt/genomes",
        ],
    )
    mount.add_argument("mountpoint", metavar="MOUNTPOINT", help="an empty directory")
    mount.add_argument("-f", dest="foreground", action="store_true", help="stay in the foreground")
    _add_daemon_flags(mount)
    mount.add_argument(
        "-o",
        dest="options",
        action="append",
        default=[],
        help="mount options, separated by commas, such as allow_other",
    )

    reload = commands.add(
        "reload",
        _reload,
        "show a mount's archive as it is now, as after an append",
        examples=["gdcfs reload /mnt/genomes"],
        takes_archive=False,
    )
    reload.add_argument("mountpoint", metavar="MOUNTPOINT")

    unmount = commands.add(
        "unmount",
        _unmount,
        "end a mount",
        examples=["gdcfs unmount /mnt/genomes"],
        aliases=("umount",),
        takes_archive=False,
    )
    unmount.add_argument("mountpoint", metavar="MOUNTPOINT")

    run = commands.add(
        "run",
        _run,
        "mount an archive for the life of a command",
        examples=["gdcfs run cohort.gdc -- samtools faidx {}/HG00096.1.fa chr20:1000-2000"],
    )
    run.usage = "%(prog)s [-h] [-I TEXT] [--cache SIZE] [--scratch DIR] ARCHIVE -- COMMAND..."
    run.epilog = "In COMMAND, {} stands for the mountpoint, which is also in $GDCFS_MOUNT."
    run.add_argument(
        "-I", dest="marker", metavar="TEXT", default="{}", help="replace TEXT, and leave {} alone"
    )
    _add_daemon_flags(run)


def _add_daemon_flags(command: argparse.ArgumentParser) -> None:
    add_cache_flag(command)
    command.add_argument(
        "--scratch",
        metavar="DIR",
        type=local_directory,
        help="keep the files that tools create in the mount here",
    )


def _mount(arguments: Arguments) -> int:
    from gdcfs.mount.command_line import hide_secrets
    from gdcfs.mount.daemon import mount

    hide_secrets(arguments.archive)
    return mount(
        arguments.archive,
        arguments.mountpoint,
        foreground=arguments.foreground,
        cache=arguments.cache,
        scratch=arguments.scratch,
        options=arguments.options,
    )


def _reload(arguments: Arguments) -> None:
    from gdcfs.mount.control import reload

    reload(arguments.mountpoint)


def _unmount(arguments: Arguments) -> None:
    from gdcfs.mount.control import unmount

    unmount(arguments.mountpoint)


def _run(arguments: Arguments) -> int:
    from gdcfs.mount.command_line import hide_secrets
    from gdcfs.mount.run import run

    hide_secrets(arguments.archive)
    return run(
        arguments.archive,
        arguments.command,
        marker=arguments.marker,
        cache=arguments.cache,
        scratch=arguments.scratch,
    )
