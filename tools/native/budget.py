"""How `--memory` is shared out. The shares depend on nothing else about the machine."""

from dataclasses import dataclass

from gdcfs.errors import GdcfsError

DEFAULT_MEMORY = 4 << 30
_FIXED = 256 << 20  # Python, its libraries and the least cache
_LEAST_SHARED = 128 << 20
_PER_MEMBER = 1024
_ADMITTED_AT_ONCE = 1000
_PER_PARSER = 32 << 20
_LEAST_CACHE = 32 << 20
_USUAL_WINDOW = 8 << 20  # of xz's and zstd's usual levels; `_FIXED` has room for it
_PER_EDIT = 100  # at the peak of level 2
_MOST_EDITS = 1 << 22
_BASE_BITS = 3  # for a letter: 2 for its code and 1 for its case

# Percentages of what the fixed needs leave. The first three last through the build, and add up to
# 100 with the work in hand: parsing first, and then level 2. Inputs may take half of that.
_BASE, _INDEX, _BACKLOG, _WORK = 35, 25, 10, 30
_INPUTS = _WORK // 2
_READ_BACK = 45


@dataclass(frozen=True)
class Budget:
    memory: int
    members: int
    held: int = 0  # by archives that are inputs, beside their cache
    base: int = 0  # the letters that the base is known to need
    window: int = 0  # the largest that an input's decompressor states
    has_streams: bool = False  # pipes or containers, whose windows are not known ahead

    def _fixed(self) -> int:
        return _FIXED + _PER_MEMBER * self.members + self.held

    def _window(self) -> int:
        """Set aside as far as there is room, since a short stream never fills its window."""
        wanted = self.window if self.window > _USUAL_WINDOW else 0
        return min(wanted, max(self.memory - self.least(self.base), 0))

    def _share(self, percent: int) -> int:
        return (self.memory - self._fixed() - self._window()) * percent // 100

    @property
    def base_letters(self) -> int:
        return self._share(_BASE) * 8 // _BASE_BITS

    @property
    def index(self) -> int:
        return self._share(_INDEX)

    @property
    def backlog(self) -> int:
        return self._share(_BACKLOG)

    @property
    def group_edits(self) -> int:
        return min(self.coding_edits, _MOST_EDITS)

    @property
    def parsers(self) -> int:
        percent = _WORK - _INPUTS if self.held or self.has_streams else _WORK
        return max(self._share(percent) // _PER_PARSER, 1)

    @property
    def input_cache(self) -> int:
        return _LEAST_CACHE + self._share(_INPUTS)

    @property
    def window_limit(self) -> int:
        return max(self._window(), self._share(_INPUTS))

    @property
    def read_back_cache(self) -> int:
        """By then the reader's base is all that is held besides."""
        return self._share(_READ_BACK)

    @property
    def coding_edits(self) -> int:
        """How many edits level 2 may have in hand at once."""
        return self._share(_WORK) // _PER_EDIT

    @property
    def round_bytes(self) -> int:
        return self.memory

    def least(self, base_letters: int) -> int:
        """The least memory for such a base, with a kilobyte for what rounding loses."""
        shared = max(base_letters * _BASE_BITS // 8 * 100 // _BASE + 1024, _LEAST_SHARED)
        return self._fixed() + shared

    def admit(self, streamed: int, what: str) -> None:
        """Members that were not known ahead are held in the share of the inputs."""
        if streamed % _ADMITTED_AT_ONCE == 0 and _PER_MEMBER * streamed > self._share(_INPUTS):
            more = (100_000 * (_PER_MEMBER * 100 // _INPUTS)) >> 20
            raise GdcfsError(
                f"{what}: --memory {self.memory / 2**20:g}M has room for only {streamed:,} members "
                f"from tars; give {more}M more for each 100,000"
            )

    def require(self, base_letters: int, what: str) -> None:
        least = self.least(base_letters)
        if self.memory - self._window() < least:
            least += self.window if self.window > _USUAL_WINDOW else 0
            raise GdcfsError(
                f"{what}: --memory {self.memory / 2**20:g}M is too small for this build; "
                f"give at least --memory {-(-least // 2**20)}M"
            )
