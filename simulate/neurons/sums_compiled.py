"""The sums of `sums`, compiled. The entries of a few bytes are added as one vector."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from mattis.models.blueprint import Numbers
from mattis.simulate.kernel_cache import compiled
from mattis.simulate.neurons.packing import BYTES_AT_ONCE, Bytes, aligned

_GUIDE_SHIFT = 20  # the bits of a random number above these tell where its search begins
_BYTES_IN_CACHE = 2**12  # of a row, whose overlaps stay in the cache while all neurons pass
_TO_READ = (0, 3, 1)  # a prefetch to read, into the nearest cache, of data
_CONTRACT = ("contract",)
_ENTRIES_AT_ONCE = 32  # several registers, so that no sum waits for the one before
# With AVX-512 a register holds this many numbers, and one instruction picks from a pair of them.
_REGISTER, _PAIR, _PERMUTE = 8, 16, "llvm.x86.avx512.vpermi2var.pd.512"
# With VBMI it holds this many bytes, and so picks one byte of each of that many entries.
_BYTES, _PERMUTE_BYTES = 64, "llvm.x86.avx512.vpermi2var.qi.512"


def prepared(*tables: Numbers) -> tuple[Any, ...]:
    """The `lanes`, and then each table as the kernels take it.

    The type of `lanes` chooses the code: its length is the width of the tables, and it holds bools
    if their letters are few enough for two pairs of registers. Otherwise each table is followed by
    the first bytes of all its entries, then the second bytes, and so on.
    """
    if (width := tables[0].shape[1]) > 1 or not any(x[2 * _PAIR :].any() for x in tables):
        return (False,) * width, *tables
    planes = (np.vstack([x, x.view(np.uint8).T.reshape(-1, 8).view(float)]) for x in tables)
    return (0,), *map(aligned, planes)


def _numbers(bits: int, values: Iterable[int]) -> Any:
    listed = list(values)
    return ir.VectorType(ir.IntType(bits), len(listed))(listed)


class _RowCode:
    """Emits loops over the bytes of a row, beside a vector with an entry for each pattern.

    The values are the lanes, a table, the row and the vector. The last is how many bytes `ahead`
    the next row lies, which is fetched from memory meanwhile.
    """

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.builder, self._lanes = builder, len(signature.args[0])
        self._table, self._row, self._vector = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[1:4], values[1:4], strict=True)
        )
        self._registers, self._ahead = [], builder.gep(self._row.data, [values[-1]])
        features, is_few = (
            context.codegen().magic_tuple()[-1],
            signature.args[0][0] == types.boolean,
        )
        self._by_bytes = not is_few and "+avx512vbmi" in features.split(",")
        if is_few and "+avx512f" in features:
            letters = map(ir.IntType(64), range(_PAIR if self._lanes > 1 else 2 * _PAIR))
            entries = [self._load(self._table, k, 1) for k in letters]
            firsts = range(0, len(entries), _REGISTER)
            self._registers = [self._joined(entries[k : k + _REGISTER]) for k in firsts]

    def _fetch(self, start: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [self._ahead.type, *[ir.IntType(32)] * 3])
        prefetch = cgutils.get_or_insert_function(self.builder.module, kind, "llvm.prefetch.p0")
        place = self.builder.gep(self._ahead, [start])
        self.builder.call(prefetch, [place, *map(ir.IntType(32), _TO_READ)])

    def loops(self) -> Iterator[tuple[Any, int]]:
        """The first byte and the number of bytes, in a wide loop and then in those for the rest."""
        count, first = self._row.nitems, self._row.nitems.type(0)
        steps = {_ENTRIES_AT_ONCE // self._lanes, BYTES_AT_ONCE, *[_BYTES] * self._by_bytes}
        for step in sorted(steps, reverse=True):
            last = self.builder.and_(count, count.type(-step))
            with cgutils.for_range_slice(self.builder, first, last, count.type(step)) as (start, _):
                self._fetch(start)
                yield start, step
            first = last

    def _place(self, array: Any, index: Any, count: int) -> Any:
        first = self.builder.gep(array.data, [self.builder.mul(index, index.type(self._lanes))])
        return self.builder.bitcast(first, ir.VectorType(ir.DoubleType(), count).as_pointer())

    def _load(self, array: Any, index: Any, count: int) -> Any:
        form = ir.VectorType(ir.DoubleType(), count)
        return self.builder.load(self._place(array, index, count), align=8, typ=form)

    def _joined(self, parts: list[Any]) -> Any:
        while len(parts) > 1:
            both = _numbers(32, range(2 * parts[0].type.count))
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [self.builder.shuffle_vector(a, b, both) for a, b in pairs]
        return parts[0]

    def _word(self, start: Any, offset: int, count: int) -> Any:
        """So many bytes of the row, as one number."""
        builder, form = self.builder, ir.IntType(8 * count)
        place = builder.gep(self._row.data, [builder.add(start, start.type(offset))])
        word = builder.load(builder.bitcast(place, form.as_pointer()), align=1, typ=form)
        return builder.zext(word, ir.IntType(64))

    def _picked(self, name: str, registers: list[Any], letters: Any) -> Any:
        """A permutation reads the low bits of each letter. The next one chooses between two."""
        builder, form = self.builder, registers[0].type
        kind = ir.FunctionType(form, [form, letters.type, form])
        permute = cgutils.get_or_insert_function(builder.module, kind, name)
        pairs = zip(registers[::2], registers[1::2], strict=True)
        low, *high = (builder.call(permute, [a, letters, b]) for a, b in pairs)
        next_bit = builder.and_(letters, letters.type([2 * form.count] * form.count))
        is_high = builder.icmp_unsigned("!=", next_bit, letters.type(None))
        return builder.select(is_high, high[0], low) if high else low

    def _permuted(self, word: Any, first: int) -> Any:
        """The entries of the letters in a word, from this bit on."""
        shifts = _numbers(64, range(first, 64 + first, 8 // self._lanes)[:_REGISTER])
        letters = self.builder.lshr(self.everywhere(word, _REGISTER), shifts)
        return self._picked(_PERMUTE, self._registers, letters)

    def _from_planes(self, start: Any) -> list[Any]:
        """Each of the eight bytes of the entries is looked up by itself, and then they are zipped.
        That is quick only within blocks of 16 bytes, so the letters are sorted for it."""
        builder, form = self.builder, ir.VectorType(ir.IntType(8), _BYTES)

        def zipped(planes: list[Any], run: int) -> list[Any]:
            if len(planes) == 1:
                return [builder.bitcast(planes[0], ir.VectorType(ir.DoubleType(), _REGISTER))]
            both = np.arange(2 * _BYTES).reshape(2, 4, 2, -1, run).transpose(2, 1, 3, 0, 4)
            pairs = list(zip(planes[::2], planes[1::2], strict=True))
            orders = (_numbers(32, half.ravel().tolist()) for half in both)
            halves = ([builder.shuffle_vector(a, b, x) for a, b in pairs] for x in orders)
            return [part for half in halves for part in zipped(half, 2 * run)]

        place = builder.bitcast(builder.gep(self._row.data, [start]), form.as_pointer())
        letters = builder.load(place, align=1, typ=form)
        order = np.arange(_BYTES).reshape(8, 4, 2).transpose(1, 0, 2).ravel().tolist()
        letters = builder.shuffle_vector(letters, letters, _numbers(32, order))
        firsts = map(ir.IntType(64), range(256, 512, _REGISTER))
        parts = [builder.bitcast(self._load(self._table, k, _REGISTER), form) for k in firsts]
        return zipped(
            [self._picked(_PERMUTE_BYTES, parts[k : k + 4], letters) for k in range(0, 32, 4)], 1
        )

    def entries(self, start: Any, count: int) -> Any:
        """Of so many bytes."""
        size, step = min(count, 8), 8 * _REGISTER // self._lanes  # bytes of a word; bits of a part
        if count == _BYTES:
            parts = self._from_planes(start)
        elif self._registers and 8 * size >= step:
            words = (self._word(start, k, size) for k in range(0, count, size))
            parts = [self._permuted(x, bit) for x in words for bit in range(0, 8 * size, step)]
        else:
            letters = (self._word(start, k, 1) for k in range(count))
            parts = [self._load(self._table, byte, self._lanes) for byte in letters]
        return self._joined(parts)

    def plus_product(self, total: Any, a: Any, b: Any) -> Any:
        return self.builder.fadd(total, self.builder.fmul(a, b, flags=_CONTRACT), flags=_CONTRACT)

    def everywhere(self, number: Any, count: int) -> Any:
        empty = ir.VectorType(number.type, count)(None)
        first = self.builder.insert_element(empty, number, ir.IntType(32)(0))
        return self.builder.shuffle_vector(first, empty, _numbers(32, [0] * count))

    def add(self, factor: Any) -> None:
        for start, step in self.loops():
            count = step * self._lanes
            part, factors = self._load(self._vector, start, count), self.everywhere(factor, count)
            part = self.plus_product(part, self.entries(start, step), factors)
            self.builder.store(part, self._place(self._vector, start, count), align=8)

    def dot(self, factors: Callable[[Any, int, Any], Any]) -> Any:
        """The entries times `factors`, which are made from their bytes and the vector's part."""
        builder, form = self.builder, ir.VectorType(ir.DoubleType(), _ENTRIES_AT_ONCE)
        total = cgutils.alloca_once_value(builder, form(None))
        for start, step in self.loops():
            part = factors(start, step, self._load(self._vector, start, step * self._lanes))
            zeros = [part.type(None)] * (form.count // part.type.count - 1)
            both = [self._joined([x, *zeros]) for x in (self.entries(start, step), part)]
            for k in range(0, part.type.count, form.count):
                some = (
                    builder.shuffle_vector(x, x, _numbers(32, range(k, k + form.count)))
                    for x in both
                )
                builder.store(self.plus_product(builder.load(total), *some), total)
        merged = builder.load(total)
        while half := merged.type.count // 2:
            halves = (_numbers(32, range(k, k + half)) for k in (0, half))
            merged = builder.fadd(*(builder.shuffle_vector(merged, merged, x) for x in halves))
        return builder.extract_element(merged, ir.IntType(32)(0))


@intrinsic
def row_dot(_: Any, lanes: Any, table: Any, row: Any, vector: Any, ahead: Any) -> Any:
    """The entries of a row times `vector`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _RowCode(context, builder, signature, values).dot(lambda *given: given[-1])

    return types.float64(lanes, table, row, vector, types.intp), generate


@intrinsic
def _row_powers(
    _: Any,
    lanes: Any,
    post: Any,
    row: Any,
    vector: Any,
    pre: Any,
    own: Any,
    coefficients: Any,
    ahead: Any,
) -> Any:
    """The entries of a row times a polynomial of `vector` - pre·own, by Horner's rule."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code = _RowCode(context, builder, signature, values)
        sent = _RowCode(context, builder, signature, [values[0], values[4], *values[2:]])
        numbers = [builder.fneg(values[5]), *cgutils.unpack_tuple(builder, values[6])]

        def polynomial(start: Any, step: int, part: Any) -> Any:
            removed, *lower, result = (code.everywhere(x, part.type.count) for x in numbers)
            heard = code.plus_product(part, sent.entries(start, step), removed)
            for coefficient in reversed(lower):
                result = code.plus_product(coefficient, result, heard)
            return result

        return code.dot(polynomial)

    return types.float64(
        lanes, post, row, vector, pre, types.float64, coefficients, types.intp
    ), generate


@intrinsic
def row_add(_: Any, lanes: Any, table: Any, row: Any, vector: Any, factor: Any, ahead: Any) -> Any:
    """Add `factor` times the entries of a row to `vector`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _RowCode(context, builder, signature, values).add(values[4])
        return context.get_dummy_value()

    return types.void(lanes, table, row, vector, types.float64, types.intp), generate


@compiled()
def as_bytes(numbers: NDArray[np.uint32], limits: NDArray[np.int64]) -> Bytes:
    guide, byte = np.empty(2 ** (32 - _GUIDE_SHIFT), np.uint8), 0
    for cell in range(len(guide)):
        while limits[byte] <= cell << _GUIDE_SHIFT:
            byte += 1
        guide[cell] = byte
    result = np.empty(len(numbers), np.uint8)
    for k in range(len(numbers)):
        found = np.uint64(guide[np.uint64(numbers[k] >> _GUIDE_SHIFT)])
        while limits[found] <= numbers[k]:
            found += np.uint64(1)
        result[k] = found
    return result


@compiled()
def _over_patterns(lanes: Any, table: Numbers, rows: Bytes, overlaps: Numbers) -> Numbers:
    result = np.empty(len(rows))
    for i in range(len(rows)):
        result[i] = row_dot(lanes, table, rows[i], overlaps, rows.shape[1])
    return result


def over_patterns(rows: Bytes, table: Numbers, overlaps: Numbers) -> Numbers:
    return _over_patterns(*prepared(table), rows, aligned(overlaps))


@compiled()
def _over_neurons(
    lanes: Any, table: Numbers, rows: Bytes, states: Numbers, result: Numbers
) -> None:
    for first in range(0, rows.shape[1], _BYTES_IN_CACHE):
        part = result[first * len(lanes) :]
        for i in range(len(rows)):
            if states[i]:
                row = rows[i, first : first + _BYTES_IN_CACHE]
                row_add(lanes, table, row, part, states[i], rows.shape[1])


def over_neurons(rows: Bytes, table: Numbers, states: Numbers) -> Numbers:
    result = aligned(np.zeros(rows.shape[1] * table.shape[1]))
    _over_neurons(*prepared(table), rows, states, result)
    return result


@compiled()
def powers(
    lanes: Any,
    rows: Bytes,
    tables: tuple[Numbers, Numbers],
    count: int,
    overlaps: Numbers,
    own: Numbers,
    coefficients: tuple[float, ...],
) -> Numbers:
    (post, pre), result = tables, np.zeros(len(rows))
    for first in range(0, rows.shape[1], _BYTES_IN_CACHE):
        part = overlaps[first * len(lanes) :]
        for i in range(len(rows)):
            row = rows[i, first : first + _BYTES_IN_CACHE]
            result[i] += _row_powers(
                lanes, post, row, part, pre, own[i], coefficients, rows.shape[1]
            )
    for mu in range(count, len(overlaps)):  # these only fill the row
        for i in range(len(rows)):
            entry, value = (rows[i, mu // len(lanes)], mu % len(lanes)), 0.0
            for coefficient in coefficients[::-1]:
                value = coefficient - value * pre[entry] * own[i]
            result[i] -= post[entry] * value
    return result


def over_powers(
    rows: Bytes,
    tables: tuple[Numbers, Numbers],
    count: int,
    overlaps: Numbers,
    own: Numbers,
    coefficients: Numbers,
) -> Numbers:
    lanes, post, pre = prepared(*tables)
    return powers(lanes, rows, (post, pre), count, overlaps, own, tuple(coefficients))


@compiled()
def _couplings(
    lanes: Any, pre: Numbers, heard: Numbers, rows: Bytes, sources: NDArray[np.int32]
) -> Numbers:
    result = np.empty(sources.shape)
    for i in range(len(heard)):
        for k in range(sources.shape[1]):
            j, later = sources[i, k], sources[i, min(k + 1, sources.shape[1] - 1)]
            result[i, k] = row_dot(lanes, pre, rows[j], heard[i], (later - j) * rows.shape[1])
    return result


def couplings(heard: Numbers, rows: Bytes, pre: Numbers, sources: NDArray[np.int32]) -> Numbers:
    return _couplings(*prepared(pre), heard, rows, sources)


@compiled(fastmath={"contract"})
def add_row(total: Numbers, row: NDArray[Any], factor: float) -> None:
    for k in range(len(row)):
        total[k] += factor * row[k]


@compiled()
def add_rows(total: Numbers, matrix: NDArray[Any], factors: Numbers) -> None:
    for j in range(len(matrix)):
        if factors[j]:
            add_row(total, matrix[j], factors[j])
