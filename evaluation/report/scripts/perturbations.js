// The built-in perturbations of nca/engines/perturbations.py, which overwrite sites after each step.
//
// `draw` makes the random choices of a step once, so that both lattices share them. `overwrite`
// then acts on the lattice of one pane, which says what the noise writes there.

class NoPerturbation {
  constructor(size) {
    this.size = size;
  }

  // The strength of the independent noise that goes on beside it.
  independentShare({ p }) {
    return p;
  }

  draw() {}

  overwrite() {}
}

// Sites that are each hit with this chance, and for each the random number that picks its state.
function randomHits(size, chance) {
  const hits = [];
  for (let site = 0; site < size * size; site++) {
    const draw = Math.random();
    if (draw < chance) hits.push({ site, draw: draw / chance });
  }
  return hits;
}

class Bursts extends NoPerturbation {
  recent = []; // for each of the last steps, its time and the first corners of its bursts

  independentShare() {
    return 0;
  }

  draw(time, { p, alpha, update, side, duration }) {
    // At p = 1 exactly, a burst would begin at every site, and large ones would take minutes.
    const spared = Math.max(1e-9, 1 - p * (update === "sync" ? alpha : 1));
    const rate = 1 - spared ** (1 / (side * side * duration));
    this.recent = this.recent.slice(Math.max(1, this.recent.length - duration + 1));
    while (this.recent.length < duration) this.recent.push({ time, corners: randomHits(this.size, rate) });
  }

  // Where bursts overlap, the newest wins, and of those the one whose first corner is nearest.
  overwrite(pane, time, settings) {
    const { size } = this;
    const { cells } = pane.lattice;
    if (time < 0) return;
    for (const { time: begun, corners } of this.recent) {
      const stateFor = stateDrawer(pane.chances(begun, settings));
      const states = corners.map(({ draw }) => stateFor(draw));
      for (let dx = settings.side - 1; dx >= 0; dx--) {
        for (let dy = settings.side - 1; dy >= 0; dy--) {
          corners.forEach(({ site }, n) => (cells[shiftedSite(site, dx, dy, size)] = states[n]));
        }
      }
    }
  }
}

class Stuck extends NoPerturbation {
  // With `alone`, p is the share of stuck sites, and there is no other noise.
  constructor(size, alone) {
    super(size);
    this.alone = alone;
    this.draws = new Float64Array(size * size).map(Math.random);
  }

  independentShare({ p }) {
    return this.alone ? 0 : p;
  }

  overwrite(pane, time, settings) {
    const { cells, held } = pane.lattice;
    const share = this.alone ? settings.p : settings.share;
    const wrong = pane.wrongState(time, settings);
    for (let site = 0; site < cells.length; site++) {
      held[site] = +(this.draws[site] < share);
      if (held[site]) cells[site] = wrong;
    }
  }
}

class Edges extends NoPerturbation {
  // An `open` frame copies the nearest site inside it; any other holds the wrong symbol.
  constructor(size, open) {
    super(size);
    this.open = open;
  }

  overwrite(pane, time, settings) {
    const { size } = this;
    const { cells, held } = pane.lattice;
    const { radius } = pane.automaton;
    const wrong = pane.wrongState(time, settings);
    const inside = Int32Array.from({ length: size }, (_, along) => clamp(along, radius, size - 1 - radius));
    for (let x = 0, site = 0; x < size; x++) {
      for (let y = 0; y < size; y++, site++) {
        const nearest = inside[x] * size + inside[y];
        held[site] = +(nearest !== site);
        if (held[site]) cells[site] = this.open ? cells[nearest] : wrong;
      }
    }
  }
}

// Of the states that read as the `drawn` one does, the one that differs from a site's `own` in the
// fewest channels. Of equally near ones it is the drawn state, or else the lowest.
function disguise(readout, drawn, own) {
  const distance = (state) => setBits(state ^ own);
  const nearer = (best, symbol, state) => (symbol === readout[drawn] && distance(state) < distance(best) ? state : best);
  return readout.reduce(nearer, drawn);
}

class Adaptive extends NoPerturbation {
  hits = [];

  independentShare() {
    return 0;
  }

  draw(time, { p, alpha, update }) {
    this.hits = randomHits(this.size, p * (update === "sync" ? alpha : 1));
  }

  overwrite(pane, time, settings) {
    if (time < 0) return;
    const { cells } = pane.lattice;
    const { readout, states, symbols } = pane.automaton;
    const stateFor = stateDrawer(pane.chances(time, settings));
    for (const { site, draw } of this.hits) {
      cells[site] = states === symbols ? stateFor(draw) : disguise(readout, stateFor(draw), cells[site]);
    }
  }
}

// For each value of the menu: how it is made, and the controls that it needs.
const PERTURBATIONS = {
  none: { make: (size) => new NoPerturbation(size) },
  bursts: { make: (size) => new Bursts(size), controls: ["side", "duration"] },
  stuck: { make: (size) => new Stuck(size, false), controls: ["share"] },
  "stuck alone": { make: (size) => new Stuck(size, true) },
  "open edges": { make: (size) => new Edges(size, true) },
  "held edges": { make: (size) => new Edges(size, false) },
  adaptive: { make: (size) => new Adaptive(size) },
};
