"""`python -m gdcfs.tools.example DIR` writes a cohort of simulated genomes."""

from pathlib import Path
from typing import NoReturn

from gdcfs import console
from gdcfs.errors import GdcfsError
from gdcfs.tools.bench.simulate import Population, write_fasta

_NOTE = "simulated"  # in every header, because the names are those of real samples


def write_cohort(directory: Path, haplotypes: int, letters: int) -> None:
    """Writes ref.fa, and genomes/HG00096.1.fa, genomes/HG00096.2.fa and so on."""
    population = Population({"chr20": letters})
    names = [f"genomes/HG{96 + n // 2:05}.{1 + n % 2}.fa" for n in range(haplotypes)]
    paths = [directory / name for name in ["ref.fa", *names]]
    header = f"chr20 {_NOTE}"
    for path in filter(Path.exists, paths):
        with path.open("rb") as file:
            if file.readline(100) != f">{header}\n".encode():
                raise GdcfsError(f"{path}: would be overwritten; choose another directory")
    (directory / "genomes").mkdir(parents=True, exist_ok=True)
    for number, path in enumerate(paths):
        write_fasta(path, [(header, population.letters(number, "chr20"))])


def main() -> NoReturn:
    parser = console.CommandParser(
        prog="python -m gdcfs.tools.example",
        description="Write DIR/ref.fa, and simulated haplotypes in DIR/genomes/.",
    )
    add, count = parser.add_argument, console.parse_count
    add("directory", metavar="DIR", type=Path, help="made if it does not exist")
    add("--haplotypes", metavar="N", type=count, default=40, help="default: 40")
    add("--letters", metavar="N", type=count, default=1_000_000, help="of each (default: 1000000)")
    options = parser.parse_args()

    def write() -> None:
        write_cohort(options.directory, options.haplotypes, options.letters)
        print(
            f"{console.printable(str(options.directory))}: ref.fa, and {options.haplotypes:,} "
            "haplotypes in genomes/; all are simulated, not real people"
        )

    console.run("example", write)


if __name__ == "__main__":
    main()
