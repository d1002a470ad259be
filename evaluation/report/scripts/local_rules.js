// What one site does: the three kinds of local rule of nca/rules, as script_rules.py writes them.
//
// Each has `offsets` and `next(cells, site, shifts)`, which gives the site's next state. The cell at
// offset number k is cells[site + shifts[k]], where the place wraps around the array, whose length
// is a power of two.

const MOST_CELLS = 64; // room for the 49 cells of the largest block
const IN_ORDER = Int32Array.from({ length: MOST_CELLS }, (_, position) => position);
const THE_3_BY_3_BLOCK = [-1, 0, 1].flatMap((x) => [-1, 0, 1].map((y) => [x, y]));
const MOST_REMEMBERED_ANSWERS = 2 ** 25;
const MOST_BLOCKS_OF_A_GROUP = 256;

function bytesOf(base64) {
  const text = atob(base64);
  return new Uint8Array(text.length).map((_, n) => text.charCodeAt(n));
}

// The index Σ state·q^k of the cells from position `first` up to `end`, as in neighbourhood.py.
function indexOfCells(cells, site, shifts, states, first, end) {
  const wrap = cells.length - 1;
  let index = 0;
  for (let k = end - 1; k >= first; k--) index = (Math.imul(index, states) + cells[(site + shifts[k]) & wrap]) | 0;
  return index;
}

class Table {
  // `entries` are bytes, in which each entry takes 1, 2, 4 or 8 `bits`, the lowest first.
  constructor(offsets, states, entries, bits) {
    Object.assign(this, { offsets, states, entries, bits });
  }

  // A stored table is cut into pieces, and holds each different piece once.
  static unpacked({ offsets, table: { bits, pieces, order } }, states) {
    const [different, places] = [bytesOf(pieces), new Uint16Array(bytesOf(order).buffer)];
    const length = different.length / (1 + places.reduce((a, b) => Math.max(a, b)));
    const entries = new Uint8Array(length * places.length);
    places.forEach((place, n) => entries.set(different.subarray(place * length, (place + 1) * length), n * length));
    return new Table(offsets, states, entries, bits);
  }

  next(cells, site, shifts) {
    const bit = indexOfCells(cells, site, shifts, this.states, 0, this.offsets.length) * this.bits;
    return (this.entries[bit >> 3] >> (bit & 7)) & ((1 << this.bits) - 1);
  }
}

// Each changes an array in place. They are those of nca/rules/network.py.
const ACTIVATIONS = {
  identity() {},
  relu(values) {
    for (let n = 0; n < values.length; n++) values[n] = (values[n] + Math.abs(values[n])) / 2;
  },
  leaky_relu(values) {
    for (let n = 0; n < values.length; n++) values[n] = Math.max(values[n], 0.01 * values[n]);
  },
  tanh(values) {
    for (let n = 0; n < values.length; n++) values[n] = Math.tanh(values[n]);
  },
};

function numbersOf({ bytes, size }) {
  return Float64Array.from(new (size === 4 ? Float32Array : Float64Array)(bytesOf(bytes).buffer));
}

class Network {
  // Values that differ by no more than `tie` count as equal, so that rounding decides no output.
  constructor({ offsets, network: { layers, symmetric, oneHot, tie } }, states) {
    Object.assign(this, { offsets, states, symmetric, oneHot, tie });
    this.layers = layers.map(({ weight, bias, activation, residual }) => ({
      weight: numbersOf(weight),
      bias: numbersOf(bias),
      values: numbersOf(bias),
      activate: ACTIVATIONS[activation],
      residual,
    }));
    this.sums = new Float64Array(this.layers[0].bias.length);
    this.mirrored = new Float64Array(this.layers.at(-1).bias.length);
    this.groups = [];
    const cellsInGroup = Math.floor(Math.log2(MOST_BLOCKS_OF_A_GROUP) / Math.log2(states));
    for (let first = 0; first < offsets.length; first += cellsInGroup) {
      this.groups.push(this.group(first, Math.min(first + cellsInGroup, offsets.length)));
    }
    // A lattice shows the same few blocks again and again. 0 is "not asked yet"; else the state + 1.
    const blocks = states ** offsets.length;
    this.answers = blocks <= MOST_REMEMBERED_ANSWERS ? new Uint8Array(blocks) : null;
  }

  // What a few cells add to the first layer, worked out once for each combination of their states.
  group(first, end) {
    const { states, oneHot } = this;
    const { weight } = this.layers[0];
    const width = this.sums.length;
    const inputs = weight.length / width;
    const inputsOfCell = inputs / this.offsets.length;
    const input = (state, n) => (oneHot ? +(state === n) : 2 * ((state >> n) & 1) - 1);
    const sums = new Float64Array(width * states ** (end - first));
    for (let place = 0; place < sums.length; place++) {
      const row = (place % width) * inputs;
      let rest = Math.floor(place / width);
      for (let k = first; k < end; k++, rest = Math.floor(rest / states)) {
        for (let n = 0; n < inputsOfCell; n++) sums[place] += weight[row + k * inputsOfCell + n] * input(rest % states, n);
      }
    }
    return { first, end, sums };
  }

  // The outputs for the block whose first sums are known; with `sign` −1, for the flipped block.
  forward(sign) {
    const { layers, sums } = this;
    let { values } = layers[0];
    for (let unit = 0; unit < values.length; unit++) values[unit] = sign * sums[unit] + layers[0].bias[unit];
    layers[0].activate(values);
    for (let number = 1; number < layers.length; number++) {
      const { weight, bias, activate, residual } = layers[number];
      const inputs = values;
      values = layers[number].values;
      for (let unit = 0, place = 0; unit < values.length; unit++) {
        let sum = 0;
        for (let n = 0; n < inputs.length; n++) sum += weight[place++] * inputs[n];
        values[unit] = sum + bias[unit];
      }
      activate(values);
      if (residual) for (let unit = 0; unit < values.length; unit++) values[unit] += inputs[unit];
    }
    return values;
  }

  answer(cells, site, shifts) {
    const { sums, mirrored } = this;
    const width = sums.length;
    sums.fill(0);
    for (const group of this.groups) {
      const added = group.sums;
      const start = width * indexOfCells(cells, site, shifts, this.states, group.first, group.end);
      for (let unit = 0; unit < width; unit++) sums[unit] += added[start + unit];
    }
    if (this.symmetric) mirrored.set(this.forward(-1));
    const outputs = this.forward(1);
    let state = 0;
    if (this.oneHot) {
      const highest = outputs.reduce((a, b) => Math.max(a, b));
      while (outputs[state] < highest - this.tie) state++;
    } else for (let n = 0; n < outputs.length; n++) state |= (outputs[n] - mirrored[n] > this.tie) << n;
    return state;
  }

  next(cells, site, shifts) {
    if (!this.answers) return this.answer(cells, site, shifts);
    const index = indexOfCells(cells, site, shifts, this.states, 0, this.offsets.length);
    return (this.answers[index] ||= this.answer(cells, site, shifts) + 1) - 1;
  }
}

// Levels or a clock, as in nca/rules/ordered.py: the highest level at which the base gives +1.
class Ordered {
  constructor({ base, circular }, states) {
    Object.assign(this, { base: localRule(base, 2), circular, states });
    this.offsets = this.base.offsets;
    this.heights = new Int32Array(this.offsets.length);
    this.block = new Uint8Array(MOST_CELLS);
  }

  next(cells, site, shifts) {
    const { heights, block, states } = this;
    const lowest = this.circular ? (cells[site] + states - (states >> 1)) % states : 0;
    let low = states;
    let high = 0;
    for (let k = 0; k < heights.length; k++) {
      const above = cells[(site + shifts[k]) & (cells.length - 1)] - lowest;
      heights[k] = above < 0 ? above + states : above;
      low = Math.min(low, heights[k]);
      high = Math.max(high, heights[k]);
    }
    // The answer is one of the heights, so the bisection skips the levels between them.
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      let nextBelow = low;
      let nextAbove = high;
      for (let k = 0; k < heights.length; k++) {
        block[k] = +(heights[k] >= middle);
        if (block[k]) nextAbove = Math.min(nextAbove, heights[k]);
        else nextBelow = Math.max(nextBelow, heights[k]);
      }
      if (this.base.next(block, 0, IN_ORDER)) low = nextAbove;
      else high = nextBelow;
    }
    return (low + lowest) % states;
  }
}

function localRule(stored, states) {
  if (stored.base) return new Ordered(stored, states);
  return stored.network ? new Network(stored, states) : Table.unpacked(stored, states);
}
