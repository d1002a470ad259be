// The randomness of one step. It is drawn once and read by both lattices, so they share it exactly.

// What happens at an update. Fates 0 and 1 are the sides of the coin by which a mix chooses.
const HIT = 2;
const NOT_CHOSEN = 3;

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
