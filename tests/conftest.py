import signal
import sys

import pytest


def pytest_configure():
    """A run in the background, or under nohup, would pass these on to commands as ignored."""
    for number, action in (
        (signal.SIGINT, signal.default_int_handler),
        (signal.SIGHUP, signal.SIG_DFL),
    ):
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, action)


@pytest.fixture
def build_here(monkeypatch):
    """Runs gdcfs-build in this process, which is quicker, and lets a test shrink its constants."""
    from gdcfs.interrupts import Interrupts
    from gdcfs.tools import cli
    from gdcfs.tools.workflow import run_job

    def build(*argv):
        monkeypatch.setattr(sys, "argv", ["gdcfs-build", *map(str, argv)])
        run_job(cli.parse_options(), Interrupts())

    return build


@pytest.fixture
def small_blocks(monkeypatch):
    """Blocks of a few pieces each."""
    from gdcfs.codec.format import group_writer

    monkeypatch.setattr(group_writer, "_SOURCE_BLOCK", 300)
    monkeypatch.setattr(group_writer, "_OTHER_BLOCK", 100)


@pytest.fixture
def small_parts(monkeypatch, small_blocks):
    """Spans, pages, groups and windows so small that a few kilobytes cross all their borders."""
    from gdcfs.tools.inputs import batches
    from gdcfs.tools.native import groups, pager, parallel_steps, serial_steps

    monkeypatch.setattr(batches, "SPAN", 6000)
    monkeypatch.setattr(parallel_steps, "FRAGMENT_ROWS", 16)
    monkeypatch.setattr(parallel_steps, "MOST_FRAGMENTS", 3)
    monkeypatch.setattr(pager, "_FULL", 2000)
    monkeypatch.setattr(groups, "_MOST_PIECES", 12)
    monkeypatch.setattr(serial_steps, "choose_width", lambda *_: 4096)
