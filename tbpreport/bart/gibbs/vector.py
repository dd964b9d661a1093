"""The loops over rows, where nearly all of the sampler's time goes.

LLVM will not turn a bit set into a vector mask by itself, so `_masked_loop` writes that loop in
LLVM's portable vector types. It becomes AVX-512, AVX2 or NEON as the processor allows.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from tbpreport.bart.gibbs.compiled import assembled, inner, reordering

Bits = NDArray[np.uint64]
BLOCK = 64  # words, so 4,096 rows: they stay in the first-level cache; longer sums use float64
_LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), _LANES)
_INDICES = ir.VectorType(ir.IntType(32), _LANES)


def _add_by_mask(builder: Any, bits: Any, total: Any, term: Any) -> Any:
    """Add `term` in the lanes that the 16 bits at a pointer name, with AVX-512's mask registers."""
    mask = builder.bitcast(builder.load(bits), ir.VectorType(ir.IntType(1), _LANES))
    return builder.select(mask, builder.fadd(total, term), total)


def _add_by_table(builder: Any, bits: Any, total: Any, term: Any) -> Any:
    """The same on any processor: each byte looks up eight 0s and 1s, for one multiply-add.

    Making a mask from the bits instead would take two more vector instructions each time.
    """
    table, index = builder.module.globals.get("indicators"), ir.IntType(64)
    if table is None:
        row = ir.VectorType(ir.FloatType(), 8)
        rows = [row([float(byte >> bit & 1) for bit in range(8)]) for byte in range(256)]
        table = cgutils.global_constant(builder.module, "indicators", ir.ArrayType(row, 256)(rows))
    first, halves = builder.bitcast(bits, ir.IntType(8).as_pointer()), []
    for at in range(2):
        byte = builder.zext(builder.load(builder.gep(first, [index(at)])), index)
        halves.append(builder.load(builder.gep(table, [index(0), byte])))
    ones = builder.shuffle_vector(*halves, _INDICES(list(range(_LANES))))
    return builder.fadd(total, builder.fmul(ones, term, flags=["contract"]), flags=["contract"])


def _masked_loop(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit the body of `add_and_sum`, for the number of sets in its signature."""
    values, weights, sets, add_to, amounts, sum_over, start, stop = arguments

    def array(index: int, value: Any) -> Any:
        return context.make_array(signature.args[index])(context, builder, value)

    def vectors(index: int, value: Any) -> Any:
        return builder.bitcast(array(index, value).data, _VECTOR.as_pointer())

    def set_pointers(numbers: Any) -> list[Any]:
        table = array(2, sets)
        words = builder.extract_value(table.shape, 1)
        starts = [builder.mul(number, words) for number in cgutils.unpack_tuple(builder, numbers)]
        piece = ir.IntType(_LANES).as_pointer()
        return [builder.bitcast(builder.gep(table.data, [at]), piece) for at in starts]

    def broadcast(scalar: Any) -> Any:
        vector = builder.insert_element(_VECTOR(None), scalar, ir.IntType(32)(0))
        return builder.shuffle_vector(vector, vector, _INDICES(None))

    def add_lanes(vector: Any) -> Any:
        for width in (8, 4, 2, 1):
            order = _INDICES([i ^ width for i in range(_LANES)])
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, order))
        return builder.fpext(builder.extract_element(vector, ir.IntType(32)(0)), ir.DoubleType())

    add = _add_by_mask if "+avx512f" in context.codegen().magic_tuple()[2] else _add_by_table
    data = vectors(0, values)
    increments = [broadcast(each) for each in cgutils.unpack_tuple(builder, amounts)]
    adding, summing = set_pointers(add_to), set_pointers(sum_over)
    totals = [cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in summing]
    per_word = 64 // _LANES
    with cgutils.for_range_slice(builder, start, stop, start.type(1)) as (word, _):
        for part in range(per_word):
            at = builder.add(builder.mul(word, word.type(per_word)), word.type(part))
            chunk = builder.load(builder.gep(data, [at]), align=4)
            for rows, increment in zip(adding, increments, strict=True):
                chunk = add(builder, builder.gep(rows, [at]), chunk, increment)
            if adding:
                builder.store(chunk, builder.gep(data, [at]), align=4)
            if signature.args[1] != types.none:
                weight = builder.load(builder.gep(vectors(1, weights), [at]), align=4)
                chunk = builder.fmul(chunk, weight)
            for rows, total in zip(summing, totals, strict=True):
                new = add(builder, builder.gep(rows, [at]), builder.load(total), chunk)
                builder.store(new, total)
    sums = [add_lanes(builder.load(total)) for total in totals]
    sums += [ir.DoubleType()(0)] * (3 - len(sums))
    return context.make_tuple(builder, signature.return_type, sums)


@assembled
def add_and_sum(
    typing: Any, values: Any, weights: Any, sets: Any, add_to: Any, amounts: Any, sum_over: Any,
    start: Any, stop: Any,
) -> Any:  # fmt: skip
    """One pass over the rows in words `start` to `stop` of float32 `values`.

    Adds ``amounts[k]`` to the rows in ``sets[add_to[k]]``, then returns the sum of the values
    (times `weights`, unless None) over each ``sets[sum_over[k]]``. Those three are tuples, and
    the sums are padded with zeros to three.
    """
    sums = types.UniTuple(types.float64, 3)
    arguments = (values, weights, sets, add_to, amounts, sum_over, types.intp, types.intp)
    return sums(*arguments), _masked_loop


class Errands(NamedTuple):
    """What a pass over the rows has to do: add amounts to some sets, then sum over others."""

    add_to: NDArray[np.int64]
    amount: NDArray[np.float32]
    sum_over: NDArray[np.int64]
    sums: NDArray[np.float64]


def new_errands(most: int) -> Errands:
    sets = np.zeros((2, most), np.int64)
    return Errands(sets[0], np.zeros(most, np.float32), sets[1], np.zeros(most))


@inner
def pass_over_rows(
    values: NDArray[np.float32], weights: NDArray[np.float32], sets: Bits, todo: Errands,
    adds: int, sums: int,
) -> None:  # fmt: skip
    """Do the first `adds` additions and `sums` sums, up to two and three in one loop.

    A loop's time grows with its masks, so the common small cases have loops of their own.
    """
    nobody, words = len(sets) - 1, sets.shape[1]
    add_to, amount, sum_over, found = todo
    add_to[adds] = add_to[adds + 1] = nobody
    sum_over[sums] = sum_over[sums + 1] = sum_over[sums + 2] = nobody
    for k in range(sums + 3):
        found[k] = 0.0
    last = max(adds - 1, 0) // 2 * 2
    single = adds - last < 2
    for start in range(0, words, BLOCK):
        stop = min(start + BLOCK, words)
        for k in range(0, last, 2):
            two, amounts = (add_to[k], add_to[k + 1]), (amount[k], amount[k + 1])
            add_and_sum(values, None, sets, two, amounts, (), start, stop)
        two, amounts = (add_to[last], add_to[last + 1]), (amount[last], amount[last + 1])
        for k in range(0, max(sums, 1), 3):
            over = (sum_over[k], sum_over[k + 1], sum_over[k + 2])
            if len(weights):
                got = add_and_sum(values, weights, sets, two, amounts, over, start, stop)
                two = (nobody, nobody)
            elif (k or not adds) and sums - k == 1:
                got = add_and_sum(values, None, sets, (), (), over[:1], start, stop)
            elif (k or not adds) and sums - k == 2:
                got = add_and_sum(values, None, sets, (), (), over[:2], start, stop)
            elif k or not adds:
                got = add_and_sum(values, None, sets, (), (), over, start, stop)
            elif single and sums < 2:
                got = add_and_sum(values, None, sets, two[:1], amounts[:1], over[:1], start, stop)
            elif single and sums == 2:
                got = add_and_sum(values, None, sets, two[:1], amounts[:1], over[:2], start, stop)
            elif single:
                got = add_and_sum(values, None, sets, two[:1], amounts[:1], over, start, stop)
            elif sums < 3:
                got = add_and_sum(values, None, sets, two, amounts, over[:2], start, stop)
            else:
                got = add_and_sum(values, None, sets, two, amounts, over, start, stop)
            for each in range(3):
                found[k + each] += got[each]


@assembled
def _count_bits(typing: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


@inner
def split_rows(rows: Bits, goes_left: Bits, left: Bits, right: Bits) -> None:
    """Divide a node's rows between its children."""
    for word in range(len(rows)):
        here, rule = rows[word], goes_left[word]
        left[word] = here & rule
        right[word] = here & ~rule


@inner
def count_shared(first: Bits, second: Bits, weights: NDArray[np.float32]) -> float:
    """The number of patients in both sets. `weights` is empty unless rows were merged."""
    count = 0
    if len(weights) == 0:
        for word in range(len(first)):
            count += _count_bits(first[word] & second[word])
        return float(count)
    for word in range(len(first)):
        shared = first[word] & second[word]
        while shared:
            count += int(weights[64 * word + _count_bits(~shared & (shared - np.uint64(1)))])
            shared &= shared - np.uint64(1)
    return float(count)


@reordering
def moments(values: NDArray[np.float32], weights: NDArray[np.float32]) -> tuple[float, float]:
    """The sum and the sum of squares in float64, weighted unless `weights` is empty."""
    total = squares = 0.0
    for i in range(len(values)):
        term = np.float64(values[i]) * (weights[i] if len(weights) else np.float32(1))
        total += term
        squares += term * values[i]
    return total, squares


def aligned(shape: tuple[int, ...], dtype: type, make: Any = np.zeros) -> NDArray:
    """An array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = make(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)
