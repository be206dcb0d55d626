"""Running `gdcfs` and judging how it ended."""

from support import run


def gdcfs(*words, **options):
    done = run("gdcfs", *words, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def refusal(*words, status=1):
    done = run("gdcfs", *words)
    assert (done.returncode, done.stdout, done.stderr.count(b"\n")) == (status, b"", 1), done
    return done.stderr.decode()


def files_below(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}
