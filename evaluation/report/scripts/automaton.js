// A rule of any kind, ready to run: its local rules, the steps that take them, and its code.

const tableOfDigits = (digits) => Uint8Array.from(digits, Number);

// The position in the index of the cell in a row (from the top) and a column (from the left).
const positionOf = (row, column) => 3 * column + (2 - row);
const THIRDS = [0, 1, 2];

// The digits of Golly's MAP string, from its letters. As in nca/rules/formats/golly.py, a MAP takes
// the cells in reading order, and the first is the highest bit of its index.
function digitsOfMap(letters) {
  const bytes = atob(letters);
  const positions = THIRDS.flatMap((row) => THIRDS.map((column) => positionOf(row, column)));
  const digitOf = (_, entry) => {
    const place = positions.reduce((index, position) => 2 * index + ((entry >> position) & 1), 0);
    return (bytes.charCodeAt(place >> 3) >> (7 - (place & 7))) & 1;
  };
  return Array.from({ length: 512 }, digitOf).join("");
}

// The rule of a pasted text: 512 digits, a MAP string alone or in a row of a CSV file, or the
// string of one of the `known` rules, which is how cycles and mixes are listed.
function ruleOfText(pasted, known) {
  const cleaned = (text) => text.replace(/\\seqsplit|[\s{}"'`“”‘’\u00ad\u200b]/g, "");
  const text = cleaned(pasted);
  const listed = known.findLast((rule) => rule.text && text.endsWith(rule.text));
  if (listed && /^(.*,)?$/.test(text.slice(0, -listed.text.length))) return { ...listed, name: "the pasted rule" };
  const refuse = (cause) => {
    throw new RangeError(`${cause} Paste 512 digits 0 and 1, or a MAP string; task=export writes both.`);
  };
  if (/(table|network|levels|clock)[:(]/.test(text)) refuse("This rule has no text that holds it, and is not one of this report.");
  if (/(cycle|mix)\(/.test(text)) refuse("This cycle or mix is not one of this report.");
  const map = pasted.split(/[,;\t]/).map(cleaned).findLast((cell) => cell.startsWith("MAP"));
  if (map) {
    const [letters] = map.slice(3).match(/^[A-Za-z0-9+/]*/);
    if (letters.length !== 86) refuse(`This has ${letters.length} characters after MAP, not 86.`);
    return { name: "the pasted rule", digits: digitsOfMap(letters) };
  }
  if (/[^01]/.test(text)) refuse("This has other characters.");
  if (text.length !== 512) refuse(`This has ${text.length} digits.`);
  return { name: "the pasted rule", digits: text };
}

const canRun = (rule) => Boolean(rule?.digits || rule?.parts);
const countUpTo = (count) => [...Array(count).keys()];

const spinCode = () => ({
  codewords: [0, 1],
  readout: [0, 1],
  colours: ["--down", "--up"].map(cssColour),
  labels: ["−1", "+1"],
});

const MOST_SYMBOLS_IN_PAIRS = 4;

class Automaton {
  // `rule` is one that script_rules.py has written, with its `digits` or its `parts`.
  constructor(rule) {
    Object.assign(this, rule.code ?? spinCode());
    if (this.ordering) this.codewords = this.readout = countUpTo(this.colours.length);
    this.states = this.readout.length;
    this.symbols = this.codewords.length;
    this.table = rule.digits ? tableOfDigits(rule.digits) : null; // what the editor changes
    this.parts = rule.digits ? [new Table(THE_3_BY_3_BLOCK, 2, this.table, 8)] : rule.parts.map((part) => localRule(part, this.states));
    this.radius = Math.max(1, ...this.parts.flatMap((part) => part.offsets.flat().map(Math.abs)));
    this.schedule = rule.schedule ?? [[0]];
    this.storedOrbit = rule.orbit;
    // The symbol that is least like symbol 0.
    this.opposite = this.ordering === "clock" ? this.symbols >> 1 : this.symbols - 1;
  }

  // The two local rules of a step, for the two sides of its coin; they are one unless it is a mix.
  turn(time) {
    const numbers = this.schedule[time % this.schedule.length];
    return [this.parts[numbers[0]], this.parts[numbers.at(-1)]];
  }

  // Once it has settled, does a uniform lattice still change? Levels and angles never do.
  flashes() {
    const { states, schedule, codewords, ordering } = this;
    const next = (state, time) => this.turn(time)[0].next(new Uint8Array(MOST_CELLS).fill(state), 0, IN_ORDER);
    const keepsChanging = (state) => {
      for (let time = 0; time < states * schedule.length; time++) state = next(state, time);
      return schedule.some((_, time) => next(state, time) !== state);
    };
    return !ordering && codewords.some(keepsChanging);
  }

  // A symbol in the words of a menu.
  nameOf(symbol) {
    if (this.ordering) return this.labels[symbol];
    return this.symbols === 2 ? ["−1", "+1"][symbol] : String(symbol);
  }

  // The islands that the menu offers, as [island, sea]: every pair of a few symbols, and of many
  // symbols some islands on symbol 0.
  pairs() {
    const { opposite, symbols } = this;
    const falling = countUpTo(symbols).reverse();
    const others =
      symbols <= MOST_SYMBOLS_IN_PAIRS
        ? falling.flatMap((island) => falling.map((sea) => [island, sea]))
        : [opposite / 2, opposite / 4, 1].map((island) => [Math.max(1, Math.round(island)), 0]);
    return [[opposite, 0], [0, opposite], ...others.filter(([island, sea]) => island !== sea)];
  }

  // orbit[t][k] is the state that stores symbol k after t steps, as in nca/rules/orbit.py.
  // Sites blink together only if all are updated at once.
  orbit({ update, alpha } = { update: "sync", alpha: 1 }) {
    if (update !== "sync" || alpha < 1) return [this.codewords];
    const { table } = this; // 512 digits, which the editor may have changed
    if (!table) return this.storedOrbit ?? [this.codewords];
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
    const name = (symbol) => (this.symbols === 2 || this.ordering ? this.nameOf(symbol) : `symbol ${symbol}`);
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
