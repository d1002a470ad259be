// One side of the viewer: a choice of rule, and the picture of its lattice.

class Pane {
  // `groups` maps a heading of the menu to its rules. `changed` is called with each new rule.
  constructor(root, groups, { changed, painted }) {
    this.root = root;
    this.changed = changed;
    this.canvas = one("canvas", root);
    this.menu = one("select", root);
    this.editButton = one(".edit", root);
    this.rules = [];
    this.edited = new Map(); // the automata with flipped entries, which wait until their rule returns
    this.rule = this.automaton = this.table = this.lattice = null;
    this.listRules(groups);
    this.listenForRules();
    this.listenForStrokes(painted);
  }

  listRules(groups) {
    if (this.root.id === "second") this.menu.add(new Option("No second rule", "none"));
    this.menu.add(new Option("Paste a rule…", "paste"));
    for (const [label, rules] of Object.entries(groups)) {
      if (!rules.length) continue;
      const group = Object.assign(document.createElement("optgroup"), { label });
      for (const rule of rules) group.append(new Option(rule.name, this.rules.push(rule) - 1));
      this.menu.append(group);
    }
  }

  listenForRules() {
    const text = one("textarea", this.root);
    const readPasted = () => {
      let problem = "";
      try {
        if (text.value.trim()) this.changed(ruleOfText(text.value, this.rules));
      } catch (error) {
        if (!(error instanceof RangeError)) throw error;
        problem = error.message;
      }
      one(".problem", this.root).textContent = problem;
      text.setAttribute("aria-invalid", Boolean(problem));
    };
    text.addEventListener("input", readPasted);
    this.menu.addEventListener("change", () => {
      if (this.menu.value !== "paste") return this.changed(this.rules[this.menu.value] ?? null);
      this.changed({ name: "the pasted rule", unavailable: "The rule runs as soon as its text is whole." });
      readPasted();
    });
  }

  listenForStrokes(painted) {
    const { canvas } = this;
    const strokes = new Map(); // the last site of each finger
    const extend = (event) => {
      const box = canvas.getBoundingClientRect();
      const size = canvas.width;
      const along = (share) => clamp(Math.floor(share * size), 0, size - 1);
      const site = [
        along((event.clientX - box.left) / box.width),
        size - 1 - along((event.clientY - box.top) / box.height),
      ];
      painted(strokes.get(event.pointerId) ?? site, site);
      strokes.set(event.pointerId, site);
    };
    canvas.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      canvas.setPointerCapture(event.pointerId);
      extend(event);
    });
    canvas.addEventListener("pointermove", (event) => strokes.has(event.pointerId) && extend(event));
    canvas.addEventListener("lostpointercapture", (event) => strokes.delete(event.pointerId));
  }

  load(rule) {
    const keyOf = ({ name, digits }) => `${digits} ${name}`;
    if (this.flips()) this.edited.set(keyOf(this.rule), this.automaton);
    this.rule = rule;
    this.automaton = canRun(rule) ? (this.edited.get(keyOf(rule)) ?? new Automaton(rule)) : null;
    this.table = this.automaton?.table ?? null;
    const place = this.rules.indexOf(rule);
    this.menu.value = rule === null ? "none" : place < 0 ? "paste" : place;
    one(".paste", this.root).hidden = this.menu.value !== "paste";
    one(".absent", this.root).textContent = rule === null ? "" : (rule.unavailable ?? "");
    this.root.classList.toggle("empty", rule === null);
    this.canvas.hidden = !this.automaton;
    this.editButton.disabled = !rule?.digits;
    one(".no-editing", this.root).hidden = !this.automaton || Boolean(rule.digits);
    this.showColours(this.automaton ?? { colours: [], labels: [] });
    this.describe();
  }

  // Of many states, the legend names only the `listed` ones.
  showColours({ colours, labels, listed = countUpTo(colours.length) }) {
    this.pixels = new Uint32Array(Uint8Array.from(colours.flatMap((hex) => [...channelsOf(hex), 255])).buffer);
    const keys = listed.map((state) => {
      const [key, swatch] = ["span", "i"].map((tag) => document.createElement(tag));
      swatch.className = "swatch";
      swatch.style.background = colours[state];
      key.append(swatch, ` ${labels[state]}`);
      return key;
    });
    one(".legend", this.root).replaceChildren(...keys);
  }

  flips() {
    const { digits } = this.rule ?? {};
    return digits ? this.table.filter((bit, entry) => bit !== Number(digits[entry])).length : 0;
  }

  describe() {
    const flips = this.flips();
    const edits = flips ? `${flips} ${flips === 1 ? "entry" : "entries"} flipped` : "";
    const period = this.automaton?.orbit().length;
    const blinks = period > 1 ? `blinks with period ${period}` : "";
    one(".remark", this.root).textContent = [edits, blinks].filter(Boolean).join("; ");
    one(".remark", this.root).classList.toggle("edited", flips > 0);
  }

  flashes() {
    return this.automaton?.flashes() ?? false;
  }

  // `start` holds the symbols 0 to `symbols` − 1, and `pair` is the island's and the sea's. A rule
  // that lacks one of the pair takes symbol 0 and its opposite, and shares the rest among its own.
  restart(start, pair, symbols) {
    const { symbols: count, opposite } = this.automaton ?? { symbols: 2, opposite: 1 };
    const own = Math.max(...pair) < count ? pair : pair[0] > pair[1] ? [opposite, 0] : [0, opposite];
    const shared = (symbol) => own[pair.indexOf(symbol)] ?? Math.floor((symbol * count) / symbols);
    this.ownSymbol = (symbol) => (symbol < count && !pair.includes(symbol) ? symbol : shared(symbol));
    this.pair = own;
    this.lattice = this.automaton && new Lattice(this.automaton, start.map(shared));
    this.canvas.width = this.canvas.height = Math.sqrt(start.length);
    this.image = new ImageData(this.canvas.width, this.canvas.height);
  }

  // The stored symbol is the commonest of the start. Stuck sites and edges act on the start too.
  expose(perturbation, settings) {
    if (!this.lattice) return;
    const shares = this.lattice.shares(0, settings);
    this.stored = shares.indexOf(Math.max(...shares));
    perturbation.overwrite(this, -1, settings);
  }

  // The state that a menu's value, as "symbol 1" or "state 3", means for this rule at `time`.
  stateOf(value, time, scheme) {
    const [kind, number] = value.split(" ");
    const mark = kind === "symbol" ? { symbol: this.ownSymbol(Number(number)) } : { state: Number(number) };
    return this.automaton.stateOf(mark, time, scheme);
  }

  // The chance that the noise writes each state in step number `time`.
  chances(time, settings) {
    const { states, readout } = this.automaton;
    if (settings.noise !== "worst") return paperChances(states, settings.eta);
    const written = this.stateOf(settings.writes, time + 1, settings);
    return readout.map((_, state) => +(state === written));
  }

  // The state of the wrong symbol after step number `time`. Of several wrong symbols it is the one
  // that the noise writes most often, or else the next after the stored one.
  wrongState(time, settings) {
    const { automaton } = this;
    const stateAfter = (step, symbol) => automaton.stateOf({ symbol }, step + 1, settings);
    const chances = automaton.orbit(settings).map((_, step) => this.chances(step, settings));
    const others = countUpTo(automaton.symbols - 1).map((n) => (this.stored + 1 + n) % automaton.symbols);
    const favour = others.map((symbol) => chances.reduce((sum, ofStep, step) => sum + ofStep[stateAfter(step, symbol)], 0));
    return stateAfter(time, others[favour.indexOf(Math.max(...favour))]);
  }

  step(noise, perturbation, time, settings) {
    if (!this.lattice) return;
    this.lattice.step(noise, time, this.chances(time, settings));
    perturbation.overwrite(this, time, settings);
  }

  // The magnetization m, from −1 to 1, and a few words on the lattice.
  reading(shares) {
    const { ordering, symbols } = this.automaton;
    const mean = (value) => shares.reduce((sum, share, symbol) => sum + share * value(symbol), 0);
    if (ordering === "levels") {
      const level = mean((symbol) => symbol);
      return { m: (2 * level) / (symbols - 1) - 1, words: `mean level ${level.toFixed(1)}` };
    }
    if (ordering === "clock") {
      const [x, y] = [Math.cos, Math.sin].map((part) => mean((symbol) => part((2 * Math.PI * symbol) / symbols)));
      const degrees = (Math.round((180 * Math.atan2(y, x)) / Math.PI) + 360) % 360;
      return { m: Math.hypot(x, y), words: `m = ${Math.hypot(x, y).toFixed(3)} at ${degrees}°` };
    }
    const m = shares[Math.max(...this.pair)] - shares[Math.min(...this.pair)];
    if (symbols === 2) return { m, words: `m = ${withMinus(m.toFixed(3))}` };
    const named = symbols <= MOST_SYMBOLS_IN_PAIRS ? countUpTo(symbols) : this.pair;
    return { m, words: named.map((symbol) => `${symbol}: ${(100 * shares[symbol]).toFixed(0)}%`).join(", ") };
  }

  measure(time, scheme) {
    const { m, words } = this.lattice ? this.reading(this.lattice.shares(time, scheme)) : { m: null, words: "" };
    this.words = words;
    return m;
  }

  draw() {
    one(".magnetization", this.root).textContent = this.words;
    if (!this.lattice) return;
    const { cells, size } = this.lattice;
    const { pixels } = this;
    const picture = new Uint32Array(this.image.data.buffer);
    for (let x = 0; x < size; x++) {
      for (let y = 0; y < size; y++) picture[(size - 1 - y) * size + x] = pixels[cells[x * size + y]];
    }
    this.canvas.getContext("2d").putImageData(this.image, 0, 0);
  }
}
