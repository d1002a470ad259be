// The randomness of one step. It is drawn once and read by both lattices, so they share it exactly.

// What happens at an update. Fates 0 to 3 are noise: the cell's new bits, one for each channel.
const FOLLOW_RULE = 4;
const NOT_CHOSEN = 5;

class Noise {
  constructor(size) {
    this.fates = new Uint8Array(size * size);
    this.order = new Uint32Array(size * size);
    this.asynchronous = false;
  }

  draw({ p, eta, alpha, update }) {
    const { fates, order } = this;
    const up = (1 + eta) / 2;
    this.asynchronous = update === "async";
    const partial = !this.asynchronous && alpha < 1;
    for (let n = 0; n < fates.length; n++) {
      if (partial && Math.random() >= alpha) fates[n] = NOT_CHOSEN;
      else if (Math.random() >= p) fates[n] = FOLLOW_RULE;
      else fates[n] = (Math.random() < up ? 1 : 0) | (Math.random() < up ? 2 : 0);
    }
    if (!this.asynchronous) return;
    for (let n = 0; n < order.length; n++) order[n] = Math.random() * order.length;
  }
}
