"""The machine code that updates cells of a byte each, in synchronous steps and asynchronous sweeps.

It works through a list of runs. A run is a site (x, y) and the `length` bytes that follow it: a
whole row of a synchronous lattice, or the replicas of one site of an asynchronous one. The
neighbours at (dx, dy) start at `source + rows[x + dx] + columns[y + dy]`, so those two lists wrap a
torus of any size. Each cell has a fate, which `fates.py` describes and the caller has drawn.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from nca.engines.cpu.byte_lattices import ADDRESSES
from nca.engines.cpu.emitter import Function, Value
from nca.engines.cpu.fates import RESTS, SECOND
from nca.engines.cpu.formulas import Formula, Inputs
from nca.engines.cpu.native import MachineCode
from nca.engines.cpu.vectors import VECTOR_BYTES
from nca.rules.neighbourhood import Offset, radius_of

MARGIN = 3  # `rows` and `columns` start at the coordinate −3, as far as any rule reads.
_RUNS_AHEAD = 6

Places = Callable[[Offset], Value]  # gives the address of some cells' neighbours at an offset


@dataclass(frozen=True)
class Layout:
    """What the code depends on, beside the rule.

    Args:
        lanes: The cells in a vector.
        follows: The fate that follows the rule. Lower fates are hits of the noise.
        written_apart: Whether the states that noise writes have an array of their own.
        some_rest: Whether any cell is left as it is, as are those by which a vector passes its run.
        width: The length of an asynchronous run, or 0 for the rows of a synchronous step.
        fetch: Whether the lattice is too large for the cache, and is fetched some runs ahead.
    """

    lanes: int
    follows: int
    written_apart: bool
    some_rest: bool
    width: int = 0
    fetch: bool = False


class _Writer:
    """Writes the function of `compiled_updates`."""

    def __init__(self, code: Function, formulas: tuple[Formula, ...], layout: Layout) -> None:
        self._code, self._formulas, self._layout = code, formulas, layout
        self._radius = radius_of([offset for formula in formulas for offset in formula.offsets])
        listed, data, self._runs, self._length = code.arguments
        self._source, self._target, self._rows, self._columns, *others = map(listed.item, ADDRESSES)
        self._sites, self._fates, self._written = others
        self._data = [(data.item(2 * k), data.item(2 * k + 1)) for k in range(len(formulas))]

    def _places(self, run: Value) -> Places:
        x, y = (self._sites.item(run * 2 + axis, 32).to(64) + MARGIN for axis in range(2))
        reach = range(-self._radius, self._radius + 1)
        rows = {dx: self._source + self._rows.item(x + dx) for dx in reach}
        columns = {dy: self._columns.item(y + dy) for dy in reach}
        return lambda offset: rows[offset[0]] + columns[offset[1]]

    def _fetch_ahead(self, run: Value) -> None:
        if self._layout.fetch:
            place = self._places((run + _RUNS_AHEAD).minimum(self._runs - 1))
            first = -self._radius * self._layout.width
            last = self._layout.width - 1 - first
            for dx in range(-self._radius, self._radius + 1):
                for at in (*range(first, last, VECTOR_BYTES), last):
                    (place((dx, 0)) + at).prefetch()

    def _update(self, place: Places, first: Value, count: Value, target: Value) -> None:
        """Update a vector of `count` cells at `target`, whose fates start at number `first`."""
        code, layout = self._code, self._layout
        lanes, follows, rests = layout.lanes, layout.follows, layout.follows + RESTS

        def cell(offset: Offset) -> Value:
            return place(offset).load(8, lanes)

        fate = (self._fates + first).load(8, lanes)
        if layout.some_rest:
            last = (count - 1).minimum(code.constant(lanes - 1)).to(8)
            fate = (code.constant(list(range(lanes)), 8) > last).choose(fate.like(rests), fate)
        states = (self._written + first).load(8, lanes) if layout.written_apart else fate
        second = fate.equals(follows + SECOND)
        # A single formula takes both sides of the coin, which a cycle with a mix always tosses.
        shares = [fate.equals(follows), second] if self._formulas[1:] else [fate - follows < RESTS]
        for formula, wanted, data in zip(self._formulas, shares, self._data, strict=True):
            found = formula.next_states(code, Inputs(cell, wanted, second, *data))
            states = wanted.choose(found, states)
        if layout.some_rest:
            states = fate.equals(rests).choose(target.load(8, lanes), states)
        target.store(states)

    def rows(self) -> None:
        """A synchronous step, from the padded source to the target."""
        with self._code.count_to(self._runs) as run:
            place, first = self._places(run), run * self._length
            with self._code.count_to(self._length, self._layout.lanes) as at:
                target = self._target + first + at
                self._update(
                    lambda offset: place(offset) + at, first + at, self._length - at, target
                )

    def sites(self) -> None:
        """Asynchronous updates, one after the other."""
        with self._code.count_to(self._runs) as run:
            self._fetch_ahead(run)
            place = self._places(run)
            self._update(place, run * self._layout.width, self._length, place((0, 0)))


@lru_cache(maxsize=64)  # Each holds about a megabyte.
def compiled_updates(formulas: tuple[Formula, ...], layout: Layout) -> MachineCode:
    """The code of one step, for `native.call_native`.

    Args:
        formulas: That of the step's rule, or the two of a mix.
        layout: How the cells lie in memory.

    Returns:
        A function of four words: the address of the `ADDRESSES`; the address of each formula's
        `array` and `network` in turn; the number of runs; and their length in bytes.
    """
    code = Function("update", 4)
    writer = _Writer(code, formulas, layout)
    if layout.width == 0:
        writer.rows()
    else:
        writer.sites()
    return MachineCode(code.finish(), "update")
