"""Writing LLVM for the operations in `simd`. Only compiling imports this."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils


class Emitter:
    """An LLVM builder with the shorthand that the operations in `simd` need."""

    i1, i4, i8, i32, i64 = map(ir.IntType, (1, 4, 8, 32, 64))
    vector = ir.VectorType(i8, 32)
    lanes = ir.VectorType(i32, 8)  # the same bits, four bytes to a lane

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.builder = context, builder

    def __getattr__(self, name: str) -> Any:
        return getattr(self.builder, name)

    def address(self, array: Any, at: Any, count: Any) -> Any:
        """The address of `array[at]`, from which `count` items are about to be used."""
        if numba.config.BOUNDSCHECK:
            with self.if_then(self.icmp_signed("!=", count, self.i64(0))):
                for index in at, self.add(at, self.sub(count, self.i64(1))):
                    cgutils.do_boundscheck(self.context, self.builder, index, array.nitems)
        return self.gep(array.data, [at])

    def item(self, values: Any, at: Any) -> Any:
        """The address of `values[at]`, which may be a field of a table."""
        self.address(values, at, self.i64(1))
        offset = self.mul(at, self.extract_value(values.strides, 0))
        return cgutils.pointer_add(self.builder, values.data, offset)

    def read(self, kind: Any, array: Any, at: Any) -> Any:
        address = self.address(array, at, self.i64(32 if kind == self.vector else 8))
        return self.load(self.bitcast(address, kind.as_pointer()), align=1)

    def write(self, value: Any, array: Any, at: Any) -> None:
        address = self.address(array, at, self.i64(32 if value.type == self.vector else 8))
        self.store(value, self.bitcast(address, value.type.as_pointer()), align=1)

    def four_words(self, packed: Any, position: Any) -> Any:
        """The 128 two-bit codes from a position on."""
        kind, byte = ir.VectorType(self.i64, 4), self.lshr(position, self.i64(2))
        low, high = (
            self.bitcast(self.read(self.vector, packed, self.add(byte, self.i64(step))), kind)
            for step in (0, 8)
        )
        bits = self.shl(self.and_(position, self.i64(3)), self.i64(1))
        shift = self.shuffle(self.insert_element(kind([0] * 4), bits, self.i32(0)), [0] * 4)
        rest = self.shl(self.shl(high, kind([1] * 4)), self.sub(kind([63] * 4), shift))
        return self.or_(self.lshr(low, shift), rest)

    def shuffle(self, vector: Any, order: list[int]) -> Any:
        return self.shuffle_vector(vector, vector, ir.VectorType(self.i32, len(order))(order))

    def mask(self, flags: Any) -> Any:
        return self.zext(self.bitcast(flags, self.i32), self.i64)

    def among(self, vector: Any, letters: bytes) -> Any:
        """Which bytes are one of `letters`, in either case."""
        upper = self.and_(vector, self.repeated(0xDF))
        flags = self.icmp_unsigned("==", upper, self.repeated(letters[0]))
        for letter in letters[1:]:
            flags = self.or_(flags, self.icmp_unsigned("==", upper, self.repeated(letter)))
        return flags

    def bits(self, word: Any, per_byte: int, pattern: list[int]) -> Any:
        """Give each lane its byte of `word`, and test it against the repeating `pattern`."""
        source = self.bitcast(word, ir.VectorType(self.i8, 8))
        lanes = self.shuffle(source, [lane // per_byte for lane in range(32)])
        wanted = self.vector(pattern * (32 // per_byte))
        return self.icmp_unsigned("==", self.and_(lanes, wanted), wanted)

    def repeated(self, byte: int) -> Any:
        return self.vector([byte] * 32)

    def move(self, target: Any, source: Any, count: Any, item_size: Any) -> None:
        cgutils.raw_memmove(self.builder, target, source, count, item_size)

    def set_bytes(self, target: Any, byte: Any, count: Any) -> None:
        cgutils.memset(self.builder, target, count, self.trunc(byte, self.i8))

    def call_c(self, name: str, *arguments: Any) -> Any:
        """A function of the C library that returns 64 bits."""
        kind = ir.FunctionType(self.i64, [argument.type for argument in arguments])
        return self.call(cgutils.get_or_insert_function(self.module, kind, name), arguments)

    def prefetch(self, address: Any) -> None:
        pointer = self.bitcast(address, self.i8.as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, self.i32, self.i32, self.i32])
        function = cgutils.get_or_insert_function(self.module, kind, "llvm.prefetch.p0")
        self.call(function, [pointer, self.i32(0), self.i32(3), self.i32(1)])  # to read, soon, data
