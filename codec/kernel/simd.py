"""Word and vector operations that numba has no spelling for.

Each is generic LLVM, which picks the instructions for the machine. A *word* is an int64 of 32
two-bit codes, the first lowest; a *mask* has one bit for each of 32 bytes. A letter's code is
bits 1 and 2 of its ASCII value (A 0, C 1, T 2, G 3), so the complement is the code XOR 2.
Memory accesses honour NUMBA_BOUNDSCHECK.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

_I8, _I32, _I64 = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_I8, 32)


class _Emitter:
    """An LLVM builder with the shorthand that the operations below need."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.builder = context, builder

    def __getattr__(self, name: str) -> Any:
        return getattr(self.builder, name)

    def address(self, array: Any, at: Any, count: Any) -> Any:
        """The address of `array[at]`, from which `count` items are about to be used."""
        if numba.config.BOUNDSCHECK:
            with self.if_then(self.icmp_signed("!=", count, _I64(0))):
                for index in at, self.add(at, self.sub(count, _I64(1))):
                    cgutils.do_boundscheck(self.context, self.builder, index, array.nitems)
        return self.gep(array.data, [at])

    def read(self, kind: Any, array: Any, at: Any) -> Any:
        address = self.address(array, at, _I64(32 if kind == _VECTOR else 8))
        return self.load(self.bitcast(address, kind.as_pointer()), align=1)

    def write(self, value: Any, array: Any, at: Any) -> None:
        address = self.address(array, at, _I64(32 if value.type == _VECTOR else 8))
        self.store(value, self.bitcast(address, value.type.as_pointer()), align=1)

    def shuffle(self, vector: Any, order: list[int]) -> Any:
        return self.shuffle_vector(vector, vector, ir.VectorType(_I32, len(order))(order))

    def mask(self, flags: Any) -> Any:
        return self.zext(self.bitcast(flags, _I32), _I64)

    def among(self, vector: Any, letters: bytes) -> Any:
        """Which bytes are one of `letters`, in either case."""
        upper = self.and_(vector, _bytes(0xDF))
        flags = self.icmp_unsigned("==", upper, _bytes(letters[0]))
        for letter in letters[1:]:
            flags = self.or_(flags, self.icmp_unsigned("==", upper, _bytes(letter)))
        return flags

    def bits(self, word: Any, per_byte: int, pattern: list[int]) -> Any:
        """Give each lane its byte of `word`, and test it against the repeating `pattern`."""
        source = self.bitcast(word, ir.VectorType(_I8, 8))
        lanes = self.shuffle(source, [lane // per_byte for lane in range(32)])
        wanted = _VECTOR(pattern * (32 // per_byte))
        return self.icmp_unsigned("==", self.and_(lanes, wanted), wanted)


def _bytes(value: int) -> Any:
    return _VECTOR([value] * 32)


def _operation(emit: Callable[..., Any]) -> Callable[..., int]:
    """Turn an emitter function of integers and arrays into something that kernels can call."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, value)
            if isinstance(kind, types.Array)
            else context.cast(builder, value, kind, types.int64)
            for kind, value in zip(
                signature.args[0], cgutils.unpack_tuple(builder, arguments[0]), strict=True
            )
        ]
        result = emit(_Emitter(context, builder), *values)
        return _I64(0) if result is None else result

    def typed(_context: Any, *kinds: Any) -> Any:
        return types.int64(types.StarArgTuple.from_types(kinds)), generate

    typed.__name__ = emit.__name__
    operation: Callable[..., int] = intrinsic(typed)
    return operation


@_operation
def load_word(e: _Emitter, array: Any, at: Any) -> Any:
    """The 8 bytes at `at`, little-endian."""
    return e.read(_I64, array, at)


@_operation
def store_word(e: _Emitter, array: Any, at: Any, word: Any) -> None:
    e.write(word, array, at)


@_operation
def shift_right(e: _Emitter, word: Any, bits: Any) -> Any:
    """Shift zeros in from the top."""
    return e.lshr(word, bits)


@_operation
def mix(e: _Emitter, one: Any, other: Any) -> Any:
    """A hash of two words, best in its top bits. numba's own arithmetic must never overflow."""
    return e.mul(e.add(one, other), _I64(0x2545F4914F6CDD1D))


@_operation
def trailing_zeros(e: _Emitter, word: Any) -> Any:
    """64 for a word of zeros."""
    return e.cttz(word, ir.IntType(1)(0))


@_operation
def bit_length(e: _Emitter, word: Any) -> Any:
    return e.sub(_I64(64), e.ctlz(word, ir.IntType(1)(0)))


@_operation
def count_ones(e: _Emitter, word: Any) -> Any:
    return e.ctpop(word)


@_operation
def swap_bytes(e: _Emitter, word: Any) -> Any:
    return e.bswap(word)


@_operation
def publish(e: _Emitter, _value: Any) -> None:
    """Make earlier writes visible to other threads before any later one."""
    e.fence("release")


@_operation
def copy(e: _Emitter, target: Any, to: Any, source: Any, at: Any, count: Any) -> None:
    """`target[to : to + count] = source[at : at + count]`, for arrays of one dtype."""
    to, at = e.address(target, to, count), e.address(source, at, count)
    cgutils.raw_memmove(e.builder, to, at, count, target.itemsize)


@_operation
def fill(e: _Emitter, target: Any, to: Any, byte: Any, count: Any) -> None:
    cgutils.memset(e.builder, e.address(target, to, count), count, e.trunc(byte, _I8))


@_operation
def copy32(e: _Emitter, target: Any, to: Any, source: Any, at: Any) -> Any:
    """Copy 32 bytes. Returns the mask of those outside 33..126."""
    vector = e.read(_VECTOR, source, at)
    e.write(vector, target, to)
    return e.mask(e.icmp_signed("<", e.add(vector, _bytes(1)), _bytes(34)))


@_operation
def differ32(e: _Emitter, one: Any, at: Any, other: Any, other_at: Any) -> Any:
    """The mask of unequal bytes."""
    return e.mask(e.icmp_unsigned("!=", e.read(_VECTOR, one, at), e.read(_VECTOR, other, other_at)))


@_operation
def equal32(e: _Emitter, array: Any, at: Any, byte: Any) -> Any:
    """The mask of bytes equal to `byte`."""
    wanted = e.shuffle(e.insert_element(_bytes(0), e.trunc(byte, _I8), _I32(0)), [0] * 32)
    return e.mask(e.icmp_unsigned("==", e.read(_VECTOR, array, at), wanted))


@_operation
def odd32(e: _Emitter, letters: Any, at: Any) -> Any:
    """The mask of letters other than A, C, G and T in either case."""
    return e.mask(e.not_(e.among(e.read(_VECTOR, letters, at), b"ACGT")))


@_operation
def lower32(e: _Emitter, letters: Any, at: Any) -> Any:
    """The mask of the letters a to z."""
    shifted = e.sub(e.read(_VECTOR, letters, at), _bytes(ord("a")))
    return e.mask(e.icmp_unsigned("<", shifted, _bytes(26)))


@_operation
def pack32(e: _Emitter, letters: Any, at: Any) -> Any:
    """The word of 32 letters."""
    lanes = ir.VectorType(_I32, 8)
    codes = e.bitcast(e.and_(e.read(_VECTOR, letters, at), _bytes(6)), lanes)
    gathered = e.mul(codes, lanes([0x00820820] * 8))  # sums a lane's four codes into its top byte
    return e.bitcast(e.shuffle(e.bitcast(gathered, _VECTOR), list(range(3, 32, 4))), _I64)


@_operation
def unpack32(e: _Emitter, letters: Any, at: Any, word: Any) -> None:
    """Write a word's 32 letters, in upper case."""
    low, high = e.bits(word, 4, [1, 4, 16, 64]), e.bits(word, 4, [2, 8, 32, 128])
    a_or_c = e.select(low, _bytes(ord("C")), _bytes(ord("A")))
    t_or_g = e.select(low, _bytes(ord("G")), _bytes(ord("T")))
    e.write(e.select(high, t_or_g, a_or_c), letters, at)


@_operation
def toggle_case32(e: _Emitter, letters: Any, at: Any, mask: Any) -> None:
    """XOR 32 into the letters that `mask` marks."""
    change = e.select(e.bits(mask, 8, [1 << bit for bit in range(8)]), _bytes(32), _bytes(0))
    e.write(e.xor(e.read(_VECTOR, letters, at), change), letters, at)


@_operation
def flip32(e: _Emitter, letters: Any, left: Any, right: Any) -> None:
    """Exchange two stretches of 32 letters, reversing and complementing both."""
    for vector, to in (
        (e.read(_VECTOR, letters, left), right),
        (e.read(_VECTOR, letters, right), left),
    ):
        change = e.select(e.among(vector, b"CG"), _bytes(ord("C") ^ ord("G")), _bytes(0))
        change = e.select(e.among(vector, b"AT"), _bytes(ord("A") ^ ord("T")), change)
        e.write(e.shuffle(e.xor(vector, change), list(range(31, -1, -1))), letters, to)
