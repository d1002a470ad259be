"""The section `model` of a training run: the network, and the states and symbols of its sites."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from nca.errors import InputError
from nca.rules.code import Code
from nca.rules.composite import MAX_PERIOD
from nca.rules.neighbourhood import MAX_CHANNELS, OFFSETS, Offset, offsets_of
from nca.rules.network import ACTIVATIONS
from nca.training.settings import ties
from nca.training.settings.fields import (
    choice,
    flag,
    integer,
    list_of,
    neighbourhood_name_or_offsets,
    number,
    optional_field,
    text,
)
from nca.training.settings.ties import LATTICE_MAPS, Symmetry

MAX_TRAINED_STATES = 16
MAX_WHOLE_STATES = 6  # a table of 6^9 entries takes 200 MB
MAX_ENTRIES = 2**63  # a block's index is a signed 64-bit integer
_SMALL_TABLE = 512  # entries; any network can give all of these in each epoch
# Any of these keys, once it is set, makes the network one-hot. The exception is `tie_lattice` under
# `symmetric`, which joins the flip of a network on spins with a symmetry of the lattice.
_OF_STATES = (
    "states", "symbols", "codewords", "readout", "period", "blinking", "tie_states", "tie_lattice",
    "start",
)  # fmt: skip


class HiddenLayer(NamedTuple):
    """A linear map and the activation; a residual layer adds that to its input."""

    width: int
    residual: bool = False


def mlp(width: int, depth: int) -> list[HiddenLayer]:
    """`depth` layers of `width` units."""
    return [HiddenLayer(width)] * depth


def residual(width: int, depth: int) -> list[HiddenLayer]:
    """A layer that widens the input, then `depth` layers with skip connections."""
    return [HiddenLayer(width), *[HiddenLayer(width, residual=True)] * depth]


ARCHITECTURES: dict[str, Callable[[int, int], list[HiddenLayer]]] = {
    "mlp": mlp,
    "residual": residual,
}


@dataclass(frozen=True)
class ModelSettings:
    """The network: the config's section `model`."""

    architecture: str = choice(ARCHITECTURES)
    width: int = integer(1, 2**14)
    depth: int = integer(1, 64)
    activation: str = choice(ACTIVATIONS)
    channels: int = integer(1, MAX_CHANNELS)
    bias: bool = flag()
    delta: float = number(1e-3, 1)
    init: str = choice(("uniform", "normal"))
    init_scale: float = number(1e-6, 1e3)
    monotone: bool = flag()
    symmetric: bool = flag()
    output_scale: float = optional_field(number(0, 1e3), 1.0)
    states: int | None = optional_field(integer(2, MAX_TRAINED_STATES), None)
    symbols: int = optional_field(integer(2, MAX_TRAINED_STATES), 2)
    codewords: tuple[int, ...] | None = optional_field(
        list_of(integer(0, MAX_TRAINED_STATES - 1)), None
    )
    readout: tuple[int, ...] | None = optional_field(
        list_of(integer(0, MAX_TRAINED_STATES - 1)), None
    )
    period: int = optional_field(integer(1, MAX_PERIOD), 1)
    blinking: bool = optional_field(flag(), False)
    tie_states: tuple[int, ...] | None = optional_field(
        list_of(integer(0, MAX_TRAINED_STATES - 1)), None
    )
    tie_lattice: str = optional_field(choice(LATTICE_MAPS), "identity")
    start: str | None = optional_field(text(), None)
    bias_scale: float | None = optional_field(number(0, 1e3), None)
    output_bias: bool = optional_field(flag(), True)
    neighbourhood: str | tuple[Offset, ...] = optional_field(
        neighbourhood_name_or_offsets(), "moore1"
    )

    def __post_init__(self) -> None:
        self._require_neighbourhood()
        if self.bias_scale is not None and not self.bias:
            raise InputError("model.bias_scale needs a network with biases; set model.bias=true")
        if not self.one_hot:
            return
        for key, plain in {"delta": 1, "monotone": False, "symmetric": False}.items():
            if getattr(self, key) != plain:
                raise InputError(
                    f"model.{self.one_hot} makes the network read states, and model.{key} is for "
                    f"spins; use recipe=discrete with model.{key}={str(plain).lower()}"
                )
        if self.channels > 1 and self.state_count != 2**self.channels:
            raise InputError(
                f"model.channels={self.channels} means {2**self.channels} states, and "
                f"model.states={self.states}; give only one of the two"
            )
        if not self.symbols <= self.state_count <= MAX_TRAINED_STATES:
            raise InputError(
                f"{self.state_count} states cannot be trained to store {self.symbols} symbols; "
                f"give model.states from {self.symbols} to {MAX_TRAINED_STATES}"
            )
        if len(self.code.codewords) != self.symbols:
            raise InputError(
                f"model.codewords={list(self.code.codewords)} do not fit "
                f"model.symbols={self.symbols}; give a state for each symbol"
            )
        words = set(self.code.codewords)
        if sorted(self.tie) != [*range(self.state_count)] or {self.tie[k] for k in words} != words:
            raise InputError(
                f"model.tie_states={list(self.tie)} is not possible; list each state from 0 to "
                f"{self.state_count - 1} once, so that codewords go to codewords"
            )

    def _require_neighbourhood(self) -> None:
        if self.period * self.entries > MAX_ENTRIES:
            turns = f" in each of {self.period} turns" if self.period > 1 else ""
            raise InputError(
                f"{len(self.offsets)} cells of {self.state_count} states{turns} make more than "
                "2^63 different blocks; choose a smaller model.neighbourhood, or fewer states"
            )
        moved = {LATTICE_MAPS[self.tie_lattice](*offset) for offset in self.offsets}
        if outside := sorted(moved - {*self.offsets}):
            raise InputError(
                f"model.tie_lattice={self.tie_lattice} takes a cell of model.neighbourhood to "
                f"{outside[0]}, which is not in it; add that cell, or choose another symmetry"
            )

    @cached_property
    def one_hot(self) -> str | None:
        """The first key that makes the network read and choose whole states; None for spins."""
        changed = (key for key in _OF_STATES if getattr(self, key) != getattr(ModelSettings, key))
        return next((key for key in changed if key != "tie_lattice" or not self.symmetric), None)

    @property
    def state_count(self) -> int:
        """q: `states`, or else what the `channels` hold, or else one for each symbol."""
        return self.states or (2**self.channels if self.channels > 1 else self.symbols)

    @cached_property
    def code(self) -> Code:
        """How the states store the symbols. Unless `codewords` says, a bit takes the two ends."""
        default = range(self.symbols) if self.symbols > 2 else (0, self.state_count - 1)
        words = default if self.codewords is None else self.codewords
        try:
            return Code.of(self.state_count, words, self.readout)
        except InputError as error:
            raise InputError(f"model.{error}") from None

    @property
    def spare_states(self) -> list[int]:
        """The states that are no codeword."""
        return [state for state in range(self.state_count) if state not in self.code.codewords]

    @property
    def tie(self) -> tuple[int, ...]:
        """The state to which the network's symmetry takes each state."""
        return tuple(range(self.state_count)) if self.tie_states is None else self.tie_states

    @cached_property
    def symmetry(self) -> Symmetry:
        """The symmetry that `tie_states` or `symmetric` make with `tie_lattice`."""
        if self.one_hot or self.tie_lattice == "identity":
            return ties.of_states(self.tie, self.tie_lattice, self.offsets)
        return ties.of_spins(self.channels, self.tie_lattice, self.offsets)

    @property
    def copies(self) -> int:
        """The order of the network's symmetry: the rule has so many copies of each hidden unit."""
        return len(self.symmetry.inputs)

    @cached_property
    def offsets(self) -> tuple[Offset, ...]:
        """The (x, y) of the cells that a site reads, in the order of the network's inputs."""
        return offsets_of(self.neighbourhood)

    @property
    def radius(self) -> int:
        """How far a site reads along either axis."""
        return max(abs(step) for offset in self.offsets for step in offset)

    @property
    def inputs(self) -> int:
        """How many numbers the network takes: as many from each cell as it gives."""
        return len(self.offsets) * self.outputs

    @property
    def entries(self) -> int:
        """How many different blocks there are, which is the size of one network's table."""
        return self.state_count ** len(self.offsets)

    @property
    def outputs(self) -> int:
        """How many numbers the network gives."""
        return self.state_count if self.one_hot else self.channels

    def shown(self, symbols: Any, steps: Any) -> Any:
        """What stored symbols should read as later on. Blinking takes each to the next.

        Args:
            symbols: The symbols 0, 1, … at the start, as a number, an array or a tensor.
            steps: How many steps have passed. It is broadcast against `symbols`.

        Returns:
            The symbols that are then due; without blinking, the same ones.
        """
        return (symbols + self.blinking * steps % self.symbols) % self.symbols

    def hidden_layers(self) -> list[HiddenLayer]:
        """The layers before the output."""
        return ARCHITECTURES[self.architecture](self.width, self.depth)

    @property
    def shallow_relu(self) -> bool:
        """Whether there is one hidden layer, of ReLUs, as the compiled kernels need."""
        return len(self.hidden_layers()) == 1 and self.activation == "relu"

    @property
    def whole_table(self) -> bool:
        """Whether binary rollouts can afford to evaluate every neighbourhood in each epoch."""
        if self.offsets != OFFSETS:
            return not self.one_hot and self.entries <= _SMALL_TABLE
        if self.one_hot:
            return self.shallow_relu and self.state_count <= MAX_WHOLE_STATES
        return self.channels == 1 or (self.channels == 2 and self.shallow_relu)

    def caveats(self) -> list[str]:
        """A line for each way in which these settings give less than they seem to."""
        linear = "makes this network linear, so it can only learn a weighted vote of its inputs"
        if self.activation == "identity":
            return [f"model.activation=identity {linear}; choose another, such as relu."]
        if not self.symmetric or self.bias or self.copies > 1:
            return []
        cause, cure = "model.symmetric=true without biases", "set model.bias=true"
        if self.activation == "tanh":
            return [f"{cause} only doubles this network's output, as tanh is odd already; {cure}."]
        # relu(x) − relu(−x) = x, and likewise for a leaky ReLU. A chain of single units has only
        # that one kink too; a second layer of several units adds kinks that do not cancel.
        if len(self.hidden_layers()) == 1 or self.width == 1:
            return [f"{cause} {linear}; {cure}."]
        return []
