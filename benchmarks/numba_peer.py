"""The engine's own algorithm in Numba: parallel, fast-math, hypotheses innermost, no sorting.

It was tuned by trial. What matters most is that sums stay in registers, which takes arrays on the
stack, through an LLVM intrinsic, and LLVM's SLP vectoriser. The width of a block, the bins taken
at a time, unsigned indices and arrays that start on a cache line matter too.

It does a little less than the engine: it assumes that no stratum is left out and no bin is below
the sea floor, which holds for the simulated strata.
"""

import numpy as np
from numba import carray, config, njit, parallel_chunksize, prange, types, uint32, uint64
from numba.core.cgutils import alloca_once
from numba.extending import intrinsic

from habitat_engine.strata.statistic import whole_weights

config.SLP_VECTORIZE = 1
BLOCK = 16
_LARGEST = np.finfo(np.float32).max.view(np.int32)
fast = njit(fastmath=True, error_model="numpy")


def summarise(fishing, curves):
    sample = fishing.sample
    table, _, ramp = curves.tables(curves.axes(), BLOCK, -(-len(curves) // BLOCK) * BLOCK)
    t = _aligned(table.rows.size).reshape(len(table.rows), -1)
    t[:] = table.rows.reshape(t.shape)
    weight = np.concatenate([whole_weights(sample.weight[rows]) for _, rows in sample.groups()])
    catch = sample.catch.astype(np.float32)
    curves_in = (t, table.start, table.step, *ramp)
    with parallel_chunksize(1):
        answer = _all_groups(*fishing.parts[:3], catch, weight, sample.starts, *curves_in)
    return answer[:, : len(curves)]


def _on_stack(kind):
    @intrinsic
    def allocate(_typing):
        def generate(context, builder, _signature, _arguments):
            pointer = alloca_once(builder, context.get_data_type(kind), size=BLOCK)
            pointer.align = 64
            return pointer

        return types.CPointer(kind)(), generate

    return njit(inline="always")(lambda: carray(allocate(), BLOCK))


_floats, _integers = _on_stack(types.float32), _on_stack(types.int32)


@njit
def _aligned(size):
    raw = np.empty(size + 16, np.float32)
    skip = np.int64((64 - raw.ctypes.data % 64) % 64) // 4
    return raw[skip : skip + size]


@fast
def _locate(temperature, start, step, last):
    values = temperature.ravel()
    row, fraction = np.empty(values.size, np.uint16), np.empty(values.size, np.float32)
    for i in range(values.size):
        at = min(max((values[i] - start) / step, np.float32(0)), np.float32(last))
        row[i], fraction[i] = np.int32(at) * 2 * BLOCK, at - np.floor(at)
    return row.reshape(temperature.shape), fraction.reshape(temperature.shape)


@njit(inline="always")
def _three_bins(hooks, t, row, part, oxygen, span, reached, total, s, b):
    r0, r1, r2 = uint64(row[s, b]), uint64(row[s, b + 1]), uint64(row[s, b + 2])
    f0, f1, f2 = part[s, b], part[s, b + 1], part[s, b + 2]
    o0, o1, o2 = oxygen[s, b], oxygen[s, b + 1], oxygen[s, b + 2]
    n0, n1, n2 = hooks[s, b], hooks[s, b + 1], hooks[s, b + 2]
    for h in range(BLOCK):
        value, rise = uint64(h), uint64(h + BLOCK)
        q0 = (t[r0 + value] + f0 * t[r0 + rise]) * min(o0, span[h])
        q1 = (t[r1 + value] + f1 * t[r1 + rise]) * min(o1, span[h])
        q2 = (t[r2 + value] + f2 * t[r2 + rise]) * min(o2, span[h])
        reached[h] += q0 * n0 + q1 * n1 + q2 * n2
        total[h] += q0 + q1 + q2


@fast
def _rates(hooks, catch, t, row, part, oxygen, spans, rates, out):
    reached, total, effort, span = _floats(), _floats(), _floats(), _floats()
    for h in range(BLOCK):
        effort[h], span[h] = 0, spans[h]
    for s in range(uint64(len(catch))):
        for h in range(BLOCK):
            reached[h] = total[h] = 0
        _three_bins(hooks, t, row, part, oxygen, span, reached, total, s, 0)
        _three_bins(hooks, t, row, part, oxygen, span, reached, total, s, 3)
        _three_bins(hooks, t, row, part, oxygen, span, reached, total, s, 6)
        _three_bins(hooks, t, row, part, oxygen, span, reached, total, s, 9)
        _three_bins(hooks, t, row, part, oxygen, span, reached, total, s, 12)
        caught = catch[s]
        for h in range(BLOCK):
            f = reached[h] / total[h]
            effort[h] += f
            rates[s, h] = caught / f
    for h in range(BLOCK):
        out[h] = effort[h]


@njit(inline="always")
def _four_keys(keys, s, h):
    at = uint64(4 * BLOCK * s) + uint64(h)
    return (
        keys[at],
        keys[at + uint64(BLOCK)],
        keys[at + uint64(2 * BLOCK)],
        keys[at + uint64(3 * BLOCK)],
    )


@fast
def _weigh(keys, weight, pivots, out):
    sums, pivot = _integers(), _integers()
    for h in range(BLOCK):
        sums[h], pivot[h] = 0, pivots[h]
    for s in range(len(weight)):
        wa, wb, wc, wd = weight[s, 0], weight[s, 1], weight[s, 2], weight[s, 3]
        for h in range(BLOCK):
            (a, b, c, d), p = _four_keys(keys, s, h), pivot[h]
            sums[h] += wa * (a <= p) + wb * (b <= p) + wc * (c <= p) + wd * (d <= p)
    for h in range(BLOCK):
        out[h] = sums[h]


@fast
def _move_to_nearest(keys, ends, flips):
    gap, origin, flip = _integers(), _integers(), _integers()
    for h in range(BLOCK):
        gap[h], origin[h], flip[h] = -1, ends[h] ^ flips[h], flips[h]
    for s in range(len(keys) // (4 * BLOCK)):
        for h in range(BLOCK):
            (a, b, c, d), f, o = _four_keys(keys, s, h), flip[h], origin[h]
            first = min(uint32((a ^ f) - o), uint32((b ^ f) - o))
            second = min(uint32((c ^ f) - o), uint32((d ^ f) - o))
            gap[h] = min(min(uint32(gap[h]), first), second)
    for h in range(BLOCK):
        ends[h] = (origin[h] + gap[h]) ^ flip[h]


@fast
def _median(keys, weight, total, guess):
    half = total - total // 2
    low, high = np.zeros(BLOCK, np.int32), np.full(BLOCK, _LARGEST, np.int32)
    under, through = np.zeros(BLOCK, np.int32), np.full(BLOCK, total, np.int32)
    end, weighed, flip = np.empty_like(low), np.empty_like(low), np.empty_like(low)
    passes = 0
    while (low < high).any():
        for h in range(BLOCK):
            share = (half - under[h]) / max(through[h] - under[h], 1)
            share = 0.5 if passes >= 12 and passes % 2 else share
            span, reach = high[h] - low[h], 1 << (20 + min(max(2 * passes - 2, 0), 10))
            if passes == 0:
                step = guess[h]
            elif low[h] == 0:
                step = span - reach
            else:
                step = reach if high[h] == _LARGEST else int(share * span)
            end[h] = low[h] + max(0, min(step, span - 1))
        _weigh(keys, weight, end, weighed)
        for h in range(BLOCK):
            flip[h] = -1 if weighed[h] >= half else 0
            end[h] += 1 + flip[h]
        if passes >= 5:
            _move_to_nearest(keys, end, flip)
        for h in range(BLOCK):
            if low[h] < high[h] and flip[h]:
                high[h], through[h] = end[h], weighed[h]
            elif low[h] < high[h]:
                low[h], under[h] = end[h], weighed[h]
        passes += 1
    return high.view(np.float32)


@fast
def _group(hooks, temperature, oxygen, catch, weight, t, t0, dt, low, span, answer):
    row, part = _locate(temperature, t0, dt, t.shape[1] // (2 * BLOCK) - 2)
    above = np.maximum(oxygen - low, np.float32(0))
    count = len(catch)
    padded = np.zeros((count + 3) // 4 * 4, np.int32)
    padded[:count] = weight
    room, effort = _aligned(len(padded) * BLOCK), _aligned(BLOCK)
    keys, rates = room.view(np.int32), room.reshape(-1, BLOCK)
    keys[count * BLOCK :] = _LARGEST
    level, total = catch.sum(), weight.sum()
    for k in range(len(t)):
        _rates(hooks, catch, t[k], row, part, above, span[k], rates, effort)
        guess = (level / effort).astype(np.float32).view(np.int32)
        median = _median(keys, padded.reshape(-1, 4), total, guess)
        level = np.float32((median * effort).mean())
        answer[0, k * BLOCK : (k + 1) * BLOCK] = median
        answer[1, k * BLOCK : (k + 1) * BLOCK] = effort


@njit(parallel=True)
def _all_groups(hooks, temperature, oxygen, catch, weight, starts, t, t0, dt, low, span):
    answer = np.empty((len(starts) - 1, 2, len(t) * BLOCK), np.float32)
    for g in prange(len(starts) - 1):
        a, b = starts[g], starts[g + 1]
        _group(
            hooks[a:b], temperature[a:b], oxygen[a:b], catch[a:b], weight[a:b],
            t, t0, dt, low, span, answer[g],
        )  # fmt: skip
    return answer.transpose(1, 2, 0)
