"""What makes the gains of a whole bundle of links."""

from collections.abc import Sequence

import numpy as np

from lmssim._jit import aligned_empty, kernel
from lmssim._jit.vectors import LANES, load, store, zip_high, zip_low
from lmssim._parallel import ThreadCache
from lmssim._plan.link import Bundle
from lmssim.synthesis._diversity import Combiner
from lmssim.synthesis._generator import Generator
from lmssim.synthesis._handover import Handovers
from lmssim.synthesis._sampler import BLOCK, mend
from lmssim.synthesis._upsampling import filter_rows
from lmssim.units import Floats, Gains

# The rows of all entries, which stay in the cache until they are interleaved.
_VALUES = 1 << 16


class Entries:
    """The links of a matrix, with a `Generator`'s methods. Each entry has a row for each tap."""

    def __init__(self, links: Sequence[Generator | Handovers], taps: int) -> None:
        self._links = links
        self._taps = taps
        self.states = links[0].states
        samplers = [tap for link in links if isinstance(link, Generator) for tap in link.taps]
        alike = all(one.plain and one.stride == samplers[0].stride for one in samplers)
        # These can be interpolated side by side, straight into the output.
        self._samplers = samplers if alike else []
        self._coarse: ThreadCache[Gains | None] = ThreadCache()

    def rows(self, start: int, out: Gains) -> None:
        for n, link in enumerate(self._links):
            link.rows(start, out[n * self._taps : (n + 1) * self._taps])

    def _side_by_side(self, index: int) -> Gains | None:
        """The coarse gains of a tile, (points, rows)."""
        rows = [sampler.tile(index).coarse for sampler in self._samplers]
        if not all(row.size for row in rows):
            return None
        coarse = np.empty((rows[0].size, len(rows)), np.complex64)
        _interleave(np.array(rows).view(np.float64), coarse.view(np.float64))
        return coarse

    def gains(self, start: int, out: Gains) -> None:
        if not (self._samplers and out.flags.c_contiguous):
            self._by_rows(start, out)
            return
        size = self._samplers[0].tile_size
        done = 0
        while done < len(out):
            index, first = divmod(start + done, size)
            part = out[done : done + size - first]
            part = part.reshape(len(part), -1)
            if (coarse := self._coarse.get(index, self._side_by_side)) is None:
                self._by_rows(start + done, part)
            else:
                filter_rows(
                    self._samplers[0].stride, coarse.view(np.float32), first, part.view(np.float32)
                )
                for sampler, column in zip(self._samplers, part.T, strict=True):
                    if (tile := sampler.tile(index)).broken.size:
                        mend(tile.broken, tile.exact, sampler.stride, first, column)
            done += len(part)

    def _by_rows(self, start: int, out: Gains) -> None:
        width = len(self._links) * self._taps
        size = min(max(_VALUES >> (width - 1).bit_length(), 1 << 11), BLOCK)
        # Rows that are a power of two apart would evict each other from the cache.
        rows = aligned_empty((width, min(size, len(out)) + 24), np.complex64)
        for at in range(0, len(out), size):
            part = out[at : at + size]
            self.rows(start + at, rows[:, : len(part)])
            if part.flags.c_contiguous:
                _interleave(rows.view(np.float64), part.reshape(len(part), -1).view(np.float64))
            else:
                part[...] = rows[:, : len(part)].T.reshape(part.shape)

    def gains_at(self, times_s: Floats) -> Gains:
        out = np.empty((times_s.size, len(self._links), self._taps), np.complex64)
        for at in range(0, times_s.size, BLOCK):
            for n, link in enumerate(self._links):
                out[at : at + BLOCK, n] = link.gains_at(times_s[at : at + BLOCK])
        return out


@kernel
def _interleave(rows: Floats, out: Floats) -> None:
    """out = rows.T, with each gain moved as one float64."""
    count, width = out.shape
    source = rows.reshape(-1)
    target = out.reshape(-1)
    pitch = rows.shape[1]
    whole = count - count % LANES if width == 4 else 0
    for at in range(0, whole, LANES):
        a = load(source, at, LANES)
        b = load(source, pitch + at, LANES)
        c = load(source, 2 * pitch + at, LANES)
        d = load(source, 3 * pitch + at, LANES)
        early = zip_low(a, c), zip_low(b, d)
        late = zip_high(a, c), zip_high(b, d)
        store(target, 4 * at, LANES, zip_low(early[0], early[1]))
        store(target, 4 * at + LANES, LANES, zip_high(early[0], early[1]))
        store(target, 4 * at + 2 * LANES, LANES, zip_low(late[0], late[1]))
        store(target, 4 * at + 3 * LANES, LANES, zip_high(late[0], late[1]))
    for at in range(np.uint64(whole), np.uint64(count)):
        for row in range(np.uint64(width)):
            out[at, row] = rows[row, at]


def generator_of(bundle: Bundle, seed: int) -> Generator | Handovers | Combiner | Entries:
    taps = len(bundle.first.taps.forms)
    if bundle.combining:
        branches = [generator_of(branch, seed) for branch in bundle.branches]
        return Combiner(branches, bundle.combining, (*(bundle.matrix_shape or (1, 1)), taps))
    links: list[Generator | Handovers] = [
        Handovers(plan, seed) if plan.geometry.services else Generator(plan, seed)
        for plan in bundle.links
    ]
    return Entries(links, taps) if bundle.matrix_shape else links[0]
