"""The machine code that updates cells of a byte each, for synchronous and asynchronous steps alike.

It works through a list of runs. A run is a site (x, y) and the `length` bytes that follow it: a
whole row of a synchronous lattice, or the replicas of one site of an asynchronous one. The
neighbours at (dx, dy) start at `source + rows[x + dx] + columns[y + dy]`, so those two lists wrap a
torus of any size. Each cell has a fate, which `fates.py` describes and the caller has drawn.
"""

from dataclasses import dataclass
from functools import lru_cache

from nca.engines.cpu.byte_lattices import ADDRESSES
from nca.engines.cpu.emitter import Function, Value
from nca.engines.cpu.fates import RESTS, SECOND
from nca.engines.cpu.formulas import Formula, Inputs
from nca.engines.cpu.native import MachineCode
from nca.engines.cpu.vectors import VECTOR_BYTES
from nca.rules.neighbourhood import Offset

MARGIN = 3  # `rows` and `columns` start at the coordinate −3, as far as any rule reads.
_RUNS_AHEAD = 6


@dataclass(frozen=True)
class Layout:
    """What the code depends on, beside the rule."""

    lanes: int  # cells in a vector
    in_place: bool  # whether a run is written back to its site, and not to the next row of `TARGET`
    some_rest: bool  # whether cells may rest, as those do by which a vector passes a run's end
    follows: int  # the fate that follows the rule; lower ones are hits of the noise
    written_apart: bool  # whether `WRITTEN` is used
    # Of a lattice that the cache cannot hold: the rows, and the bytes of each, that lie on either
    # side of a site and are fetched some runs ahead.
    fetched: tuple[int, int] | None = None


def _site(sites: Value, run: Value) -> tuple[Value, Value]:
    x, y = (sites.item(run * 2 + axis, 32).to(64) + MARGIN for axis in range(2))
    return x, y


def _write_updates(code: Function, formulas: tuple[Formula, ...], layout: Layout) -> None:
    addresses, data, runs, length = code.arguments
    source, target, rows, columns, sites, fates, written = map(addresses.item, ADDRESSES)
    arrays = [(data.item(2 * part), data.item(2 * part + 1)) for part in range(len(formulas))]
    lanes, follows, rests = layout.lanes, layout.follows, layout.follows + RESTS

    with code.count_to(runs) as run:
        if layout.fetched:
            radius, reach = layout.fetched
            x, y = _site(sites, (run + _RUNS_AHEAD).minimum(runs - 1))
            for dx in range(-radius, radius + 1):
                middle = source + rows.item(x + dx) + columns.item(y)
                for at in (*range(-reach, reach + lanes - 1, VECTOR_BYTES), reach + lanes - 1):
                    (middle + at).prefetch()

        x, y = _site(sites, run)
        reach = range(-MARGIN, MARGIN + 1)
        row_starts = {dx: source + rows.item(x + dx) for dx in reach}
        column_starts = {dy: columns.item(y + dy) for dy in reach}
        first = run * length
        destination = row_starts[0] + column_starts[0] if layout.in_place else target + first

        def update(at: Value) -> None:
            def cell(offset: Offset) -> Value:
                return (row_starts[offset[0]] + (column_starts[offset[1]] + at)).load(8, lanes)

            fate = (fates + first + at).load(8, lanes)
            if layout.some_rest:
                last = (length - at - 1).minimum(code.constant(lanes - 1)).to(8)
                fate = (code.constant(list(range(lanes)), 8) > last).choose(fate.like(rests), fate)
            states = (written + first + at).load(8, lanes) if layout.written_apart else fate
            second = fate.equals(follows + SECOND)
            # A single formula takes both sides of the coin, which a cycle with a mix always tosses.
            shares = [fate.equals(follows), second] if formulas[1:] else [fate - follows < RESTS]
            for formula, wanted, (array, network) in zip(formulas, shares, arrays, strict=True):
                found = formula.next_states(code, Inputs(cell, wanted, second, array, network))
                states = wanted.choose(found, states)
            if layout.some_rest:
                old = (destination + at).load(8, lanes)
                states = fate.equals(rests).choose(old, states)
            (destination + at).store(states)

        if layout.in_place:
            update(code.constant(0))
        else:
            with code.count_to(length, lanes) as at:
                update(at)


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
    _write_updates(code, formulas, layout)
    return MachineCode(code.finish(), "update")
