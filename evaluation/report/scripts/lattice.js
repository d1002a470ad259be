// A rule on a torus, with the dynamics of nca/engines/dynamics.py.
// The cell (x, y) is cells[x * size + y]; size is a power of two.

const shiftedSite = (site, dx, dy, size) => (((site & -size) + dx * size) & (size * size - 1)) + ((site + dy) & (size - 1));
const setBits = (number) => (number ? (number & 1) + setBits(number >> 1) : 0);

// What happens at an update. Fates 0 and 1 are the sides of the coin by which a mix chooses.
const HIT = 2;
const NOT_CHOSEN = 3;

// The randomness of one step. It is drawn once and read by both lattices, so they share it exactly.
class Noise {
  constructor(size) {
    this.fates = new Uint8Array(size * size);
    this.draws = new Float64Array(size * size); // at a hit, the number that picks the state
    this.order = new Uint32Array(size * size);
    this.asynchronous = false;
  }

  draw({ p, alpha, update }) {
    const { fates, draws, order } = this;
    this.asynchronous = update === "async";
    const partial = !this.asynchronous && alpha < 1;
    const heads = (1 + p) / 2; // what is left above p is the coin
    for (let n = 0; n < fates.length; n++) {
      if (partial && Math.random() >= alpha) {
        fates[n] = NOT_CHOSEN;
        continue;
      }
      const draw = Math.random();
      fates[n] = draw < p ? HIT : +(draw >= heads);
      if (draw < p) draws[n] = draw / p;
    }
    if (!this.asynchronous) return;
    for (let n = 0; n < order.length; n++) order[n] = Math.random() * order.length;
  }
}

// The chance of each state under the paper's noise, as in nca/engines/noise.py.
function paperChances(states, eta) {
  const channels = Math.log2(states);
  return Array.from({ length: states }, (_, state) => {
    if (!Number.isInteger(channels)) {
      return Math.abs(eta) * (state === (eta > 0 ? states - 1 : 0)) + (1 - Math.abs(eta)) / states;
    }
    const ups = setBits(state);
    return ((1 + eta) / 2) ** ups * ((1 - eta) / 2) ** (channels - ups);
  });
}

// A function that turns a random number from 0 to 1 into a state, each with its chance.
function stateDrawer(chances) {
  let sum = 0;
  const upTo = Float64Array.from(chances, (chance) => (sum += chance));
  return (draw) => {
    let low = 0;
    for (let high = upTo.length - 1; low < high; ) {
      const middle = (low + high) >> 1;
      if (draw < upTo[middle]) high = middle;
      else low = middle + 1;
    }
    return low;
  };
}

// The symbols of a start. An island has the area of a square whose side is `size / room`, as in
// the erasure test. One with less room can wrap around the torus, and then wins below the threshold.
function startingSymbols(size, room, shape, [island, sea], symbols) {
  const side = size / room;
  const symbolAt = {
    square: (x, y) => (Math.max(Math.abs(x), Math.abs(y)) < side / 2 ? island : sea),
    disc: (x, y) => (Math.PI * (x * x + y * y) < side * side ? island : sea),
    random: () => Math.floor(Math.random() * symbols),
    uniform: () => sea,
    // As in nca/engines/islands.py: the angle makes one turn on the way across the disc's diameter.
    vortices: (x, y) => {
      const [u, v] = [x + 1e-3, y + 2e-3].map((length) => (length * Math.sqrt(Math.PI)) / side);
      const inside = 1 - u * u - v * v;
      const turns = inside > 0 ? Math.atan2(-2 * v, inside) / Math.PI + 0.5 : 0;
      return (sea + Math.round(turns * symbols)) % symbols;
    },
  }[shape];
  const middle = (size - 1) / 2;
  return new Uint8Array(size * size).map((_, site) => symbolAt(Math.floor(site / size) - middle, (site % size) - middle));
}

class Lattice {
  constructor(automaton, symbols) {
    this.automaton = automaton;
    this.size = Math.sqrt(symbols.length);
    this.cells = symbols.map((symbol) => automaton.codewords[symbol]);
    this.before = new Uint8Array(symbols.length); // the cells before a synchronous step
    this.held = new Uint8Array(symbols.length); // 1 where a perturbation keeps a site from updating
    this.shifts = new Map(automaton.parts.map((part) => [part, this.shiftsOf(part.offsets)]));
  }

  // For each y, how far along `cells` each offset lies from a site.
  shiftsOf(offsets) {
    const { size } = this;
    const shiftsAt = (_, y) => Int32Array.from(offsets, ([dx, dy]) => dx * size + ((y + dy) & (size - 1)) - y);
    return Array.from({ length: size }, shiftsAt);
  }

  // Step number `time`, in which a site that is hit takes each state with its `chances`.
  step({ fates, draws, order, asynchronous }, time, chances) {
    const { cells, held, size } = this;
    const parts = this.automaton.turn(time);
    const shifts = parts.map((part) => this.shifts.get(part));
    const stateFor = stateDrawer(chances);
    const seen = asynchronous ? cells : this.before;
    if (!asynchronous) seen.set(cells);
    for (let n = 0; n < cells.length; n++) {
      const site = asynchronous ? order[n] : n;
      const fate = fates[n];
      if (fate === NOT_CHOSEN || held[site]) continue;
      cells[site] = fate === HIT ? stateFor(draws[n]) : parts[fate].next(seen, site, shifts[fate][site & (size - 1)]);
    }
  }

  paintDisc(x, y, radius, state) {
    const wrap = this.size - 1;
    const reach = Math.floor(radius);
    for (let dx = -reach; dx <= reach; dx++) {
      for (let dy = -reach; dy <= reach; dy++) {
        if (dx * dx + dy * dy > radius * radius) continue;
        this.cells[((x + dx) & wrap) * this.size + ((y + dy) & wrap)] = state;
      }
    }
  }

  // The share of the sites that stand for each symbol, with the blinking undone.
  shares(time, scheme) {
    const { cells, automaton } = this;
    const { readout } = automaton;
    const counts = new Uint32Array(automaton.symbols);
    for (let site = 0; site < cells.length; site++) counts[readout[cells[site]]]++;
    const shownAs = (symbol) => readout[automaton.stateOf({ symbol }, time, scheme)];
    return Array.from(counts, (_, symbol) => counts[shownAs(symbol)] / cells.length);
  }
}
