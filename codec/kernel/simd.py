"""Word and vector operations that numba has no spelling for.

Each is generic LLVM, which picks the instructions for the machine. A *word* is an int64 of 32
two-bit codes, the first lowest; a *mask* has one bit for each of 32 bytes. A letter's code is
bits 1 and 2 of its ASCII value (A 0, C 1, T 2, G 3), so the complement is the code XOR 2.
Memory accesses honour NUMBA_BOUNDSCHECK.
"""

from typing import TYPE_CHECKING, Any

from gdcfs.codec.kernel.declare import operation

if TYPE_CHECKING:
    from gdcfs.codec.kernel.emitter import Emitter


@operation
def load_word(e: "Emitter", array: Any, at: Any) -> Any:
    """The 8 bytes at `at`, little-endian."""
    return e.read(e.i64, array, at)


@operation
def store_word(e: "Emitter", array: Any, at: Any, word: Any) -> None:
    e.write(word, array, at)


@operation
def store_byte(e: "Emitter", array: Any, at: Any, byte: Any) -> None:
    """`array[at] = byte`, without the test for an index below 0."""
    e.store(e.trunc(byte, e.i8), e.address(array, at, e.i64(1)))


@operation
def prefetch(e: "Emitter", array: Any, at: Any) -> None:
    """Start to bring `array[at]` into the processor's cache."""
    e.prefetch(e.address(array, at, e.i64(1)))


@operation
def shift_right(e: "Emitter", word: Any, bits: Any) -> Any:
    """Shift zeros in from the top."""
    return e.lshr(word, bits)


@operation
def mix(e: "Emitter", one: Any, other: Any) -> Any:
    """A hash of two words, best in its top bits. numba's own arithmetic must never overflow."""
    return e.mul(e.add(one, other), e.i64(0x2545F4914F6CDD1D))


@operation
def trailing_zeros(e: "Emitter", word: Any) -> Any:
    """64 for a word of zeros."""
    return e.cttz(word, e.i1(0))


@operation
def bit_length(e: "Emitter", word: Any) -> Any:
    return e.sub(e.i64(64), e.ctlz(word, e.i1(0)))


@operation
def count_ones(e: "Emitter", word: Any) -> Any:
    return e.ctpop(word)


@operation
def swap_bytes(e: "Emitter", word: Any) -> Any:
    return e.bswap(word)


@operation
def store_release(e: "Emitter", values: Any, at: Any, value: Any) -> None:
    """`values[at] = value`, which a thread that uses `load_acquire` sees after earlier writes."""
    address = e.item(values, at)
    kind = values.data.type.pointee
    e.store_atomic(e.trunc(value, kind), address, "release", kind.width // 8)


@operation
def load_acquire(e: "Emitter", values: Any, at: Any) -> Any:
    """`values[at]`, after which all that was written before its `store_release` can be read."""
    address = e.item(values, at)
    return e.sext(e.load_atomic(address, "acquire", values.data.type.pointee.width // 8), e.i64)


@operation
def copy(e: "Emitter", target: Any, to: Any, source: Any, at: Any, count: Any) -> None:
    """`target[to : to + count] = source[at : at + count]`, for arrays of one dtype."""
    to, at = e.address(target, to, count), e.address(source, at, count)
    e.move(to, at, count, target.itemsize)


@operation
def fill(e: "Emitter", target: Any, to: Any, byte: Any, count: Any) -> None:
    e.set_bytes(e.address(target, to, count), byte, count)


@operation
def read_file(e: "Emitter", target: Any, to: Any, count: Any, descriptor: Any, offset: Any) -> Any:
    """`pread` into `target[to : to + count]`. Returns the bytes read, or -1."""
    address = e.bitcast(e.address(target, to, count), e.i8.as_pointer())
    size = e.mul(count, target.itemsize)
    return e.call_c("pread", e.trunc(descriptor, e.i32), address, size, offset)


@operation
def advise(e: "Emitter", array: Any, advice: Any) -> Any:
    """`madvise`, for an array of bytes that begins a page."""
    address = e.bitcast(array.data, e.i8.as_pointer())
    return e.call_c("madvise", address, array.nitems, e.trunc(advice, e.i32))


@operation
def copy32(e: "Emitter", target: Any, to: Any, source: Any, at: Any) -> Any:
    """Copy 32 bytes. Returns the mask of those outside 33..126."""
    vector = e.read(e.vector, source, at)
    e.write(vector, target, to)
    return e.mask(e.icmp_signed("<", e.add(vector, e.repeated(1)), e.repeated(34)))


@operation
def differ32(e: "Emitter", one: Any, at: Any, other: Any, other_at: Any) -> Any:
    """The mask of unequal bytes."""
    return e.mask(
        e.icmp_unsigned("!=", e.read(e.vector, one, at), e.read(e.vector, other, other_at))
    )


@operation
def differ128(e: "Emitter", one: Any, at: Any, other: Any, other_at: Any) -> Any:
    """Whether 128 packed letters differ at all. It reads 40 bytes from each's first."""
    unequal = e.icmp_unsigned("!=", e.four_words(one, at), e.four_words(other, other_at))
    return e.zext(e.bitcast(unequal, e.i4), e.i64)


@operation
def equal32(e: "Emitter", array: Any, at: Any, byte: Any) -> Any:
    """The mask of bytes equal to `byte`."""
    wanted = e.shuffle(e.insert_element(e.repeated(0), e.trunc(byte, e.i8), e.i32(0)), [0] * 32)
    return e.mask(e.icmp_unsigned("==", e.read(e.vector, array, at), wanted))


@operation
def odd32(e: "Emitter", letters: Any, at: Any) -> Any:
    """The mask of letters other than A, C, G and T in either case."""
    return e.mask(e.not_(e.among(e.read(e.vector, letters, at), b"ACGT")))


@operation
def lower32(e: "Emitter", letters: Any, at: Any) -> Any:
    """The mask of the letters a to z."""
    shifted = e.sub(e.read(e.vector, letters, at), e.repeated(ord("a")))
    return e.mask(e.icmp_unsigned("<", shifted, e.repeated(26)))


@operation
def pack32(e: "Emitter", letters: Any, at: Any) -> Any:
    """The word of 32 letters."""
    codes = e.bitcast(e.and_(e.read(e.vector, letters, at), e.repeated(6)), e.lanes)
    gathered = e.mul(codes, e.lanes([0x00820820] * 8))  # sums a lane's four codes into its top byte
    return e.bitcast(e.shuffle(e.bitcast(gathered, e.vector), list(range(3, 32, 4))), e.i64)


@operation
def unpack32(e: "Emitter", letters: Any, at: Any, word: Any) -> None:
    """Write a word's 32 letters, in upper case."""
    low, high = e.bits(word, 4, [1, 4, 16, 64]), e.bits(word, 4, [2, 8, 32, 128])
    a_or_c = e.select(low, e.repeated(ord("C")), e.repeated(ord("A")))
    t_or_g = e.select(low, e.repeated(ord("G")), e.repeated(ord("T")))
    e.write(e.select(high, t_or_g, a_or_c), letters, at)


@operation
def toggle_case32(e: "Emitter", letters: Any, at: Any, mask: Any) -> None:
    """XOR 32 into the letters that `mask` marks."""
    change = e.select(
        e.bits(mask, 8, [1 << bit for bit in range(8)]), e.repeated(32), e.repeated(0)
    )
    e.write(e.xor(e.read(e.vector, letters, at), change), letters, at)


@operation
def flip32(e: "Emitter", letters: Any, left: Any, right: Any) -> None:
    """Exchange two stretches of 32 letters, reversing and complementing both."""
    for vector, to in (
        (e.read(e.vector, letters, left), right),
        (e.read(e.vector, letters, right), left),
    ):
        change = e.select(e.among(vector, b"CG"), e.repeated(ord("C") ^ ord("G")), e.repeated(0))
        change = e.select(e.among(vector, b"AT"), e.repeated(ord("A") ^ ord("T")), change)
        e.write(e.shuffle(e.xor(vector, change), list(range(31, -1, -1))), letters, to)
