// A rule on a torus, with the dynamics of nca/engines/dynamics.py and the index of
// nca/rules/neighbourhood.py. The cell (x, y) is cells[x * size + y]; size is a power of two.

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
    const ups = state.toString(2).replaceAll("0", "").length;
    return ((1 + eta) / 2) ** ups * ((1 - eta) / 2) ** (channels - ups);
  });
}

function drawnState(chances, draw) {
  let state = chances.length - 1;
  while (state > 0 && (draw -= chances[state]) >= 0) state--;
  return state;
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
  }[shape];
  const middle = (size - 1) / 2;
  return new Uint8Array(size * size).map((_, site) => symbolAt(Math.floor(site / size) - middle, (site % size) - middle));
}

class Lattice {
  constructor(automaton, symbols) {
    this.automaton = automaton;
    this.size = Math.sqrt(symbols.length);
    this.cells = symbols.map((symbol) => automaton.codewords[symbol]);
    this.columns = new Uint8Array(symbols.length);
  }

  // Step number `time`, in which a site that is hit takes each state with its `chances`.
  step(noise, time, chances) {
    const tables = this.automaton.turn(time);
    if (noise.asynchronous) this.sweep(noise, tables, chances);
    else this.stepTogether(noise, tables, chances);
  }

  // A site and its two neighbours in y, as three digits of the index.
  columnAt(start, y) {
    const { cells } = this;
    const { states } = this.automaton;
    const wrap = this.size - 1;
    return cells[start + ((y - 1) & wrap)] + states * (cells[start + y] + states * cells[start + ((y + 1) & wrap)]);
  }

  stepTogether({ fates, draws }, tables, chances) {
    const { cells, columns, size } = this;
    const wrap = cells.length - 1;
    const base = this.automaton.states ** 3;
    for (let start = 0; start < cells.length; start += size) {
      for (let y = 0; y < size; y++) columns[start + y] = this.columnAt(start, y);
    }
    for (let site = 0; site < cells.length; site++) {
      const fate = fates[site];
      const index = columns[(site - size) & wrap] + base * (columns[site] + base * columns[(site + size) & wrap]);
      if (fate < HIT) cells[site] = tables[fate][index];
      else if (fate === HIT) cells[site] = drawnState(chances, draws[site]);
    }
  }

  sweep({ fates, draws, order }, tables, chances) {
    const { cells, size } = this;
    const wrap = cells.length - 1;
    const base = this.automaton.states ** 3;
    for (let n = 0; n < order.length; n++) {
      const y = order[n] & (size - 1);
      const start = order[n] - y;
      let index = 0;
      for (let dx = size; dx >= -size; dx -= size) index = base * index + this.columnAt((start + dx) & wrap, y);
      cells[order[n]] = fates[n] === HIT ? drawnState(chances, draws[n]) : tables[fates[n]][index];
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
