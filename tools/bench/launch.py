"""`launch.py FD SECONDS COMMAND...`: run a command, and write what it cost to descriptor FD.

Linux counts a parent's memory in the peak of its child, so the parent has to be as small as this
script. The command is killed after SECONDS, unless that is 0.
"""

import os
import signal
import sys
import time


def main() -> None:
    report, limit, command = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:]
    os.set_inheritable(report, False)
    started = time.perf_counter()
    child = os.posix_spawnp(command[0], command, os.environ, setsigdef=[signal.SIGPIPE])
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the terminal tells the child itself
    signal.signal(signal.SIGTERM, lambda *_: os.kill(child, signal.SIGTERM))
    signal.signal(signal.SIGALRM, lambda *_: os.kill(child, signal.SIGKILL))
    signal.alarm(limit)
    _, status, usage = os.wait4(child, 0)
    seconds, cpu = time.perf_counter() - started, usage.ru_utime + usage.ru_stime
    costs = os.waitstatus_to_exitcode(status), seconds, cpu, usage.ru_maxrss << 10
    os.write(report, " ".join(map(str, costs)).encode())


if __name__ == "__main__":
    main()
