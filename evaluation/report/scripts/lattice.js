// A rule on a torus, with the dynamics of nca/engines/dynamics.py and the index of
// nca/rules/neighbourhood.py. The cell (x, y) is cells[x * size + y]; size is a power of two.

const tableOfDigits = (digits) => Uint8Array.from(digits, Number);

// A table of two channels comes as base64, four entries to a byte.
function tableOfPacked(packed) {
  const bytes = atob(packed);
  return new Uint8Array(4 * bytes.length).map((_, n) => (bytes.charCodeAt(n >> 2) >> (2 * (n & 3))) & 3);
}

// The visible bits of a start. Islands take a quarter of the area, as in the erasure threshold.
function startingBits(size, shape, islandBit) {
  const isIsland = {
    square: (x, y) => Math.max(Math.abs(x), Math.abs(y)) < size / 4,
    disc: (x, y) => Math.PI * (x * x + y * y) < (size * size) / 4,
    random: () => Math.random() < 0.5,
    uniform: () => false,
  }[shape];
  const middle = (size - 1) / 2;
  return new Uint8Array(size * size).map((_, site) =>
    isIsland(Math.floor(site / size) - middle, (site % size) - middle) ? islandBit : 1 - islandBit,
  );
}

class Lattice {
  constructor(table, bits) {
    this.table = table;
    this.channels = Math.round(Math.log2(table.length) / 9);
    this.allUp = 2 ** this.channels - 1;
    this.size = Math.sqrt(bits.length);
    this.cells = bits.map((bit) => bit * this.allUp);
    this.spare = new Uint8Array(bits.length);
  }

  step(noise) {
    if (noise.asynchronous) this.sweep(noise);
    else this.stepTogether(noise);
  }

  stepTogether({ fates }) {
    const { cells, spare, table, size, channels, allUp } = this;
    const wrap = size - 1;
    // A step up in y moves each column of the index down by a cell, and its lowest cell drops out.
    const kept = (2 ** (2 * channels) - 1) * (1 + 2 ** (3 * channels) + 2 ** (6 * channels));
    for (let x = 0; x < size; x++) {
      const left = ((x - 1) & wrap) * size;
      const here = x * size;
      const right = ((x + 1) & wrap) * size;
      let index = this.indexAt(x, wrap);
      for (let y = 0; y < size; y++) {
        const above = (y + 1) & wrap;
        index =
          ((index >> channels) & kept) |
          (cells[left + above] << (2 * channels)) |
          (cells[here + above] << (5 * channels)) |
          (cells[right + above] << (8 * channels));
        const fate = fates[here + y];
        if (fate === FOLLOW_RULE) spare[here + y] = table[index];
        else spare[here + y] = fate === NOT_CHOSEN ? cells[here + y] : fate & allUp;
      }
    }
    this.cells = spare;
    this.spare = cells;
  }

  sweep({ fates, order }) {
    const { cells, table, size, allUp } = this;
    const shift = Math.round(Math.log2(size));
    for (let n = 0; n < order.length; n++) {
      const site = order[n];
      cells[site] =
        fates[n] === FOLLOW_RULE ? table[this.indexAt(site >> shift, site & (size - 1))] : fates[n] & allUp;
    }
  }

  indexAt(x, y) {
    const { cells, size, channels } = this;
    const wrap = size - 1;
    let index = 0;
    for (let dx = 1; dx >= -1; dx--) {
      const column = ((x + dx) & wrap) * size;
      index = (index << channels) | cells[column + ((y + 1) & wrap)];
      index = (index << channels) | cells[column + y];
      index = (index << channels) | cells[column + ((y - 1) & wrap)];
    }
    return index;
  }

  paintDisc(x, y, radius, bit) {
    const wrap = this.size - 1;
    const reach = Math.floor(radius);
    for (let dx = -reach; dx <= reach; dx++) {
      for (let dy = -reach; dy <= reach; dy++) {
        if (dx * dx + dy * dy > radius * radius) continue;
        this.cells[((x + dx) & wrap) * this.size + ((y + dy) & wrap)] = bit * this.allUp;
      }
    }
  }

  magnetization() {
    const { cells } = this;
    let ups = 0;
    for (let site = 0; site < cells.length; site++) ups += cells[site] & 1;
    return (2 * ups) / cells.length - 1;
  }
}
