"""Inter-cell interference under one setting, visiting only the allocations that overlap.

Arrays are flat and indices unsigned: Numba's index arithmetic would otherwise cost more than the sums.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inner
from netsim.uplink.simd.lanes import WIDTH, prefetch
from netsim.uplink.snapshots.physics import Float32s, Ints, Links

_GRANT = np.dtype(
    [(name, "f4") for name in ("low", "high", "next_low", "interference_sum")]
    + [(name, "u4") for name in ("row", "column", "summed")],
    align=True,
)
_HIT = np.dtype([("grant", "u4"), ("row", "u4"), ("column", "u4"), ("shared", "f4")], align=True)


def records_of(record: np.dtype) -> Callable[[int, NDArray], NDArray]:
    """For kernels, a function that gives so many zeroed records, with an `interference_sum` as precise as an array."""

    def with_sum(precision: Any) -> np.dtype:
        others = [(name, record[name]) for name in record.names or () if name != "interference_sum"]
        return np.dtype([("interference_sum", str(precision)), *others], align=True)

    def records(count: int, like: NDArray) -> NDArray:
        return np.zeros(count, with_sum(like.dtype))

    @overload(records)
    def _compiled(count: Any, like: Any) -> Any:
        kind = with_sum(like.dtype)

        def zeros(count: Any, like: Any) -> Any:
            return np.zeros(count, kind)

        return zeros

    return records


_grants = records_of(_GRANT)


@inner
def interfere(
    links: Links, ues: Ints, counts: Ints, power: NDArray, edges: Float32s, lane: int, interference_sum: NDArray
) -> None:
    """Sum gain x power x shared PRBs into each grant of one lane, in the precision of `interference_sum`."""
    grants, owners = index_grants(links, ues, counts, edges, lane, interference_sum)
    _sum_equal_shares(links, ues, counts, power, lane, grants, owners)
    _sum_the_rest(links, ues, counts, power, lane, grants, owners)
    for each in range(len(interference_sum)):
        interference_sum[each, lane] = grants[each].interference_sum


@inner
def _sum_equal_shares(
    links: Links, ues: Ints, counts: Ints, power: NDArray, lane: int, grants: NDArray, owners: NDArray
) -> None:
    """Near good settings most cells share their PRBs equally, so one list of hits serves the j-th UE of them all.

    Each UE must have a link to every cell, in order. The list holds the sender's own grant too, whose sum is put back.
    """
    cells, k = ues.shape
    factors, per_link = links.factors.reshape(-1), links.factors.shape[2]
    hits, (share, spare) = np.empty(len(grants), _HIT), divmod(links.prbs, k)
    for j in range(k):
        low, high = np.float32(j * share + min(j, spare)), np.float32((j + 1) * share + min(j + 1, spare))
        found = _list_hits(grants, owners, low, high, per_link, hits)
        for serving in range(cells):
            ahead = (
                max(ues[(serving + 2) % cells, min(j + (serving + 2) // cells, k - 1)], 0) * cells * per_link // WIDTH
            )
            for row in range(ahead, ahead + cells * per_link // WIDTH + 2):
                prefetch(factors, row)
            own = grants[serving * (k + 1) + j]
            if j < counts[serving] and own.low == low and own.high == high:
                before, sent, at = (
                    own.interference_sum,
                    power[serving * (k + 1) + j, lane],
                    np.uintp(ues[serving, j] * cells * per_link),
                )
                for each in range(found):
                    hit = hits[each]
                    grants[hit.grant].interference_sum += (
                        sent * hit.shared * factors[at + hit.row] * factors[at + hit.column]
                    )
                own.interference_sum, own.summed = before, 1


@inner
def _list_hits(grants: NDArray, owners: NDArray, low: float, high: float, per_link: int, hits: NDArray) -> np.uintp:
    """Fill `hits` with the grants that overlap a range of PRBs, and count them."""
    found = np.uintp(0)
    for cell in range(owners.shape[1]):
        index, more = np.uintp(owners[np.uintp(low), cell]), True
        while more:
            grant, hit = grants[index], hits[found]
            hit.grant, hit.shared = index, min(high, grant.high) - max(low, grant.low)
            hit.row, hit.column = cell * per_link + grant.row, cell * per_link + grant.column
            found += np.uintp(hit.shared > 0)
            index, more = index + np.uintp(1), grant.next_low < high
    return found


@inner
def _sum_the_rest(
    links: Links, ues: Ints, counts: Ints, power: NDArray, lane: int, grants: NDArray, owners: NDArray
) -> None:
    k, active = ues.shape[1], ues.reshape(-1)
    factors, link_cell = links.factors.reshape(-1), links.cell.reshape(-1)
    per_ue, per_link = np.uintp(links.cell.shape[1]), np.uintp(links.factors.shape[2])
    for serving in range(len(counts)):
        for j in range(counts[serving]):
            if grants[serving * (k + 1) + j].summed:
                continue
            # The gains outgrow the cache and UEs come at random, so fetch those of a later UE meanwhile.
            ahead = np.uintp(max(active[min(serving * k + j + 3, len(active) - 1)], 0)) * per_ue
            for line in range(3):
                prefetch(link_cell, ahead // np.uintp(WIDTH) + np.uintp(line))
            own, first = np.uintp(serving * (k + 1) + j), np.uintp(ues[serving, j]) * per_ue
            sent, low, high = power[own, lane], grants[own].low, grants[own].high
            owner = owners[np.uintp(low)]
            for link in range(first, first + per_ue):
                far, at = np.uint32(link_cell[link]), np.uintp(link) * per_link
                prefetch(factors, (at + (ahead - first) * per_link) // np.uintp(WIDTH))
                index, more = np.uintp(owner[far]), far != serving
                while more:
                    grant = grants[index]
                    shared = max(min(high, grant.high) - max(low, grant.low), np.float32(0))
                    grant.interference_sum += sent * shared * factors[at + grant.row] * factors[at + grant.column]
                    index, more = index + np.uintp(1), grant.next_low < high


@inner
def index_grants(
    links: Links, ues: Ints, counts: Ints, edges: Float32s, lane: int, sums: NDArray
) -> tuple[NDArray, NDArray]:
    """One lane's grants as records, and by (PRB, cell) the grant that holds the PRB or lies nearest."""
    cells, k = ues.shape
    grants, owners = _grants(len(edges), sums), np.empty((links.prbs, cells), np.uint32)
    for cell in range(cells):
        for i in range(max(counts[cell], 1)):
            index = cell * (k + 1) + i
            grant, ue = grants[index], max(ues[cell, i], 0)
            grant.low, grant.high = edges[index, lane], edges[index + 1, lane]
            grant.row, grant.column = links.row[ue], links.column[ue]
            grant.next_low = grant.high if i + 1 < counts[cell] else links.prbs
            for prb in range(np.uintp(grant.low if i else 0), np.uintp(grant.next_low)):
                owners[prb, cell] = index
    return grants, owners
