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
    this.automaton = rule?.digits || rule?.packed ? (this.edited.get(keyOf(rule)) ?? new Automaton(rule)) : null;
    this.table = rule?.digits ? this.automaton.tables[0] : null; // what the editor changes
    const place = this.rules.indexOf(rule);
    this.menu.value = rule === null ? "none" : place < 0 ? "paste" : place;
    one(".paste", this.root).hidden = this.menu.value !== "paste";
    one(".absent", this.root).textContent = rule === null ? "" : (rule.unavailable ?? "");
    this.root.classList.toggle("empty", rule === null);
    this.canvas.hidden = !this.automaton;
    this.editButton.disabled = !rule?.digits;
    this.showColours(this.automaton ?? { colours: [], labels: [] });
    this.describe();
  }

  showColours({ colours, labels }) {
    this.pixels = new Uint32Array(Uint8Array.from(colours.flatMap((hex) => [...channelsOf(hex), 255])).buffer);
    const keys = colours.map((colour, state) => {
      const [key, swatch] = ["span", "i"].map((tag) => document.createElement(tag));
      swatch.className = "swatch";
      swatch.style.background = colour;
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
    if (!this.automaton) return false;
    const { states, schedule, codewords } = this.automaton;
    const allAlike = (states ** 9 - 1) / (states - 1);
    const next = (state, time) => this.automaton.turn(time)[0][state * allAlike];
    // Once it has settled, does a uniform lattice still change?
    return codewords.some((state) => {
      const settled = states * schedule.length;
      for (let time = 0; time < settled; time++) state = next(state, time);
      return schedule.some((_, time) => next(state, time) !== state);
    });
  }

  // `pair` is the island's symbol and the sea's. A rule that lacks one takes its last and first.
  restart(symbols, pair) {
    const last = (this.automaton?.symbols ?? 2) - 1;
    const own = Math.max(...pair) <= last ? pair : pair[0] > pair[1] ? [last, 0] : [0, last];
    this.ownSymbol = (symbol) => own[pair.indexOf(symbol)] ?? Math.min(symbol, last);
    this.higherAndLower = [Math.max(...own), Math.min(...own)];
    this.lattice = this.automaton && new Lattice(this.automaton, symbols.map(this.ownSymbol));
    this.canvas.width = this.canvas.height = Math.sqrt(symbols.length);
    this.image = new ImageData(this.canvas.width, this.canvas.height);
  }

  // The state that a menu's value, as "symbol 1" or "state 3", means for this rule at `time`.
  stateOf(value, time, scheme) {
    const [kind, number] = value.split(" ");
    const mark = kind === "symbol" ? { symbol: this.ownSymbol(Number(number)) } : { state: Number(number) };
    return this.automaton.stateOf(mark, time, scheme);
  }

  step(noise, time, settings) {
    if (!this.lattice) return;
    const { states, readout } = this.automaton;
    const written = settings.noise === "worst" && this.stateOf(settings.writes, time + 1, settings);
    const chances = written === false ? paperChances(states, settings.eta) : readout.map((_, state) => +(state === written));
    this.lattice.step(noise, time, chances);
  }

  // The magnetization; of more symbols, that between the island's and the sea's.
  measure(time, scheme) {
    this.shares = this.lattice?.shares(time, scheme) ?? [];
    const [higher, lower] = this.higherAndLower;
    return this.lattice ? this.shares[higher] - this.shares[lower] : null;
  }

  draw(magnetization) {
    const shares = this.shares.map((share, symbol) => `${symbol}: ${(100 * share).toFixed(0)}%`).join(", ");
    const reading = this.shares.length === 2 ? `m = ${withMinus(magnetization.toFixed(3))}` : shares;
    one(".magnetization", this.root).textContent = reading;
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
