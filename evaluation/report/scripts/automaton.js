// A rule of any kind, ready to run: its tables, the steps that take them, and its code.

const tableOfDigits = (digits) => Uint8Array.from(digits, Number);

// Other tables come as base64, four entries to a byte.
function tableOfPacked(packed) {
  const bytes = atob(packed);
  return new Uint8Array(4 * bytes.length).map((_, n) => (bytes.charCodeAt(n >> 2) >> (2 * (n & 3))) & 3);
}

const spinCode = () => ({
  codewords: [0, 1],
  readout: [0, 1],
  colours: ["--down", "--up"].map(cssColour),
  labels: ["−1", "+1"],
});

class Automaton {
  // `rule` is one that script_data.py has written, with `digits` or `packed` tables.
  constructor(rule) {
    this.tables = rule.digits ? [tableOfDigits(rule.digits)] : rule.packed.map(tableOfPacked);
    this.schedule = rule.schedule ?? [[0]];
    this.storedOrbit = rule.orbit;
    Object.assign(this, rule.code ?? spinCode());
    this.states = this.readout.length;
    this.symbols = this.codewords.length;
  }

  // The two tables of a step, for the two sides of its coin; they are one unless it is a mix.
  turn(time) {
    const numbers = this.schedule[time % this.schedule.length];
    return [this.tables[numbers[0]], this.tables[numbers.at(-1)]];
  }

  // orbit[t][k] is the state that stores symbol k after t steps, as in nca/rules/orbit.py.
  // Sites blink together only if all are updated at once.
  orbit({ update, alpha } = { update: "sync", alpha: 1 }) {
    if (update !== "sync" || alpha < 1) return [this.codewords];
    if (this.storedOrbit) return this.storedOrbit;
    const [table] = this.tables; // 512 digits, which the editor may have changed
    return table[0] === 1 && table[511] === 0 ? [this.codewords, [1, 0]] : [this.codewords];
  }

  // A mark is { symbol }, which follows the blinking, or { state }, which does not.
  stateOf({ symbol, state }, time, scheme) {
    if (symbol === undefined) return Math.min(state, this.states - 1);
    const orbit = this.orbit(scheme);
    return orbit[time % orbit.length][symbol];
  }

  // The value and the words of each mark, for a menu.
  marks() {
    const name = (symbol) => (this.symbols === 2 ? ["−1", "+1"][symbol] : `symbol ${symbol}`);
    const steady = (state) => this.orbit().length === 1 && this.orbit()[0].includes(state);
    return [
      ...this.codewords.map((_, symbol) => [`symbol ${symbol}`, name(symbol)]).reverse(),
      ...this.readout.flatMap((_, state) => (steady(state) ? [] : [[`state ${state}`, `state ${state}`]])),
    ];
  }

  // The value of the mark under which the noise writes these states in turn, from step 0.
  markThatWrites(written, scheme) {
    const times = [...Array(this.orbit(scheme).length * written.length).keys()];
    const writes = (symbol) => times.every((t) => this.stateOf({ symbol }, t + 1, scheme) === written[t % written.length]);
    const symbol = this.codewords.findIndex((_, candidate) => writes(candidate));
    return symbol < 0 ? `state ${written[0]}` : `symbol ${symbol}`;
  }
}
