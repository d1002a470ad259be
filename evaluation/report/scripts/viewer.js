// The controls and the clock of the live viewer.

const FRAME_BUDGET = 10; // milliseconds of stepping in a frame, so that the page stays responsive
// Shares of the sites are shown in percent, as the thresholds are.
const SHOWN_UNITS = { p: 100, eta: 1, alpha: 1, share: 100, side: 1, duration: 1 };
const WHOLE_NUMBERS = ["side", "duration"];
const LEAST_TELLING_SIZE = 256; // a small island also goes above the threshold, by its curvature

class Viewer {
  // `room` is the lattice's side over an island's. `chosen` is told of each rule that the first
  // pane takes.
  constructor(root, groups, room, chosen) {
    this.room = room;
    this.chosen = chosen;
    this.settings = {};
    this.beforeTyping = {}; // each number as it was last settled
    this.writesIsChosen = false; // until it is, the worst noise writes the island's symbol
    this.start = null; // the symbols that both lattices start from, under the painting
    this.strokes = [];
    this.clearedStrokes = [];
    this.time = 0;
    this.playing = false;
    this.onScreen = false;
    this.frameRequest = null;
    this.panes = ["#first", "#second"].map(
      (id, side) =>
        new Pane(one(id, root), groups, {
          changed: (rule) => this.load(side, rule),
          painted: (from, to) => this.paint(from, to),
        }),
    );
    this.editor = new Editor(one("#editor", root), this.panes);
    this.trace = new Trace(one("#trace", root));
    this.listen();
    new IntersectionObserver((entries) => {
      this.onScreen = entries.at(-1).isIntersecting;
      this.schedule();
    }).observe(one(".bench", root));
  }

  listen() {
    for (const name of Object.keys(SHOWN_UNITS)) this.listenToNumber(name);
    for (const name of ["update", "noise", "writes"]) {
      const chosen = () => this.set({ [name]: one(`#${name}`).value });
      one(`#${name}`).addEventListener("change", chosen);
      chosen();
    }
    this.set({ perturbation: "none" });
    one("#perturbation").addEventListener("change", () => {
      this.set({ perturbation: one("#perturbation").value });
      this.restart({ sameStart: true });
    });
    one("#writes").addEventListener("change", () => (this.writesIsChosen = true));
    for (const id of ["#size", "#sign"]) one(id).addEventListener("change", () => this.restart());
    one("#start").addEventListener("change", () => {
      this.clearPainting();
      this.restart();
    });
    one("#painting").addEventListener("click", () => {
      if (this.strokes.length) this.clearPainting();
      else this.strokes = this.clearedStrokes;
      this.restart({ sameStart: true });
    });
    one("#restart").addEventListener("click", () => this.restart());
    one("#play").addEventListener("click", () => this.setPlaying(!this.playing));
    one("#step").addEventListener("click", () => {
      this.setPlaying(false);
      this.step();
      this.draw();
    });
  }

  // A number acts while it is typed. If it ends out of range, the one before the typing returns.
  listenToNumber(name) {
    const [field, slider] = [one(`#${name}`), one(`#${name}-slider`)];
    const problem = one(".problem", field.parentElement);
    const valueOf = (input) => input.valueAsNumber / SHOWN_UNITS[name];
    const whole = WHOLE_NUMBERS.includes(name);
    const inRange = () =>
      field.valueAsNumber >= Number(field.min) && field.valueAsNumber <= Number(field.max) && !(whole && field.valueAsNumber % 1);
    this.set({ [name]: valueOf(field) });
    slider.addEventListener("input", () => this.set({ [name]: valueOf(slider) }));
    field.addEventListener("input", () => {
      this.settings[name] = inRange() ? valueOf(field) : this.beforeTyping[name];
      slider.value = this.settings[name] * SHOWN_UNITS[name];
    });
    field.addEventListener("change", () => {
      const refused = !inRange();
      this.set({ [name]: this.settings[name] });
      if (refused) problem.textContent = `Give a ${whole ? "whole " : ""}number from ${withMinus(field.min)} to ${field.max}.`;
    });
  }

  set(settings) {
    Object.assign(this.settings, settings);
    for (const [name, value] of Object.entries(settings)) {
      const control = one(`#${name}`);
      if (name in SHOWN_UNITS) {
        this.beforeTyping[name] = value;
        control.value = one(`#${name}-slider`).value = Number((value * SHOWN_UNITS[name]).toPrecision(10));
        one(".problem", control.parentElement).textContent = "";
      } else control.value = value;
    }
    one("#alpha").disabled = one("#alpha-slider").disabled = this.settings.update === "async";
    one("#eta").parentElement.hidden = this.settings.noise === "worst";
    one("#writes").parentElement.hidden = this.settings.noise !== "worst";
    const needed = PERTURBATIONS[this.settings.perturbation]?.controls ?? [];
    for (const name of ["share", ...WHOLE_NUMBERS]) one(`#${name}`).parentElement.hidden = !needed.includes(name);
  }

  // Runs the first rule where a threshold was measured: under that noise, perturbation and scheme,
  // on a lattice of at least that `size`, and on the island that the noise favours, which is the
  // hard one to erase. The worst noise writes the states `written` in turn.
  runAt({ p, eta, alpha, update, written, perturbation, size }) {
    this.set({ noise: written.length ? "worst" : "paper", p, eta, alpha, update, ...perturbation });
    if (!["square", "disc"].includes(one("#start").value)) one("#start").value = "square";
    const sizes = [...one("#size").options].map(({ value }) => Number(value));
    one("#size").value = sizes.find((side) => side >= Math.max(this.size, LEAST_TELLING_SIZE, size)) ?? sizes.at(-1);
    const { automaton } = this.panes[0];
    const last = automaton.symbols - 1;
    if (!written.length) {
      if (eta !== 0) this.chooseIsland(eta > 0 ? last : 0, automaton);
      return this.restart();
    }
    const writes = automaton.markThatWrites(written, this.settings);
    const [kind, number] = writes.split(" ");
    this.chooseIsland(kind === "symbol" ? Number(number) : automaton.readout[number], automaton);
    this.writesIsChosen = false;
    this.restart();
    this.set({ writes });
  }

  // An island of this symbol, in the sea that is farthest from it for this rule.
  chooseIsland(island, { symbols, opposite, ordering }) {
    const farthest = ordering === "clock" ? (island + opposite) % symbols : 2 * island < opposite ? opposite : 0;
    const isWanted = (pair) => String(pair) === String([island, farthest]);
    if (!this.pairs.some(isWanted)) this.fillMenus([island, farthest]);
    one("#sign").selectedIndex = this.pairs.findIndex(isWanted);
  }

  // The menus of islands, brushes and noise offer what either rule has, and any `wanted` islands.
  fillMenus(...wanted) {
    const running = this.panes.map(({ automaton }) => automaton).filter(Boolean);
    running.sort((a, b) => b.symbols - a.symbols);
    const widest = running[0] ?? new Automaton({ digits: "0".repeat(512) });
    this.symbols = widest.symbols;
    this.pairs = [...new Map([...widest.pairs(), ...wanted].map((pair) => [String(pair), pair])).values()];
    const inWords = (pair) => pair.map((symbol) => widest.nameOf(symbol)).join(" on ");
    const marks = running.flatMap((automaton) => automaton.marks());
    fillMenu(one("#sign"), this.pairs.map((pair, n) => [["1", "-1"][n] ?? pair.join(), inWords(pair)]));
    fillMenu(one("#ink"), [["island", "island"], ["background", "background"], ...marks]);
    fillMenu(one("#writes"), marks);
    this.settings.writes = one("#writes").value;
    const vortices = one("#start [value=vortices]");
    vortices.hidden = vortices.disabled = !running.some(({ ordering }) => ordering === "clock");
    if (vortices.hidden && vortices.selected) one("#start").value = "square";
  }

  load(side, rule) {
    this.panes[side].load(rule);
    this.editor.show();
    this.fillMenus();
    this.restart({ sameStart: true });
    if (this.panes[side].flashes()) this.holdStill();
    else if (!this.flashes()) one("#warning").hidden = true;
    if (side === 0) this.chosen(rule);
  }

  flashes() {
    return this.panes.some((pane) => pane.flashes());
  }

  // Plays without being asked to, unless that could hurt.
  autoplay() {
    if (this.flashes()) this.holdStill();
    else this.setPlaying(this.playing || !matchMedia("(prefers-reduced-motion: reduce)").matches);
  }

  holdStill() {
    this.setPlaying(false);
    one("#warning").hidden = false;
  }

  setPlaying(playing) {
    this.playing = playing;
    one("#play").textContent = playing ? "Pause" : "Play";
    one("#warning").hidden = true;
    this.schedule();
  }

  // Back to time 0, with the painting on top. `sameStart` keeps a random start as it was drawn.
  restart({ sameStart = false } = {}) {
    const pair = this.pairs[one("#sign").selectedIndex];
    const newPair = String(pair) !== String(this.pair);
    const shape = one("#start").value;
    if (!sameStart || newPair || this.startSymbols !== this.symbols || this.shape !== shape) {
      this.size = Number(one("#size").value);
      this.start = startingSymbols(this.size, this.room, shape, pair, this.symbols);
      this.startSymbols = this.symbols;
    }
    Object.assign(this, { pair, shape });
    // A spare state that a threshold has named is written until the island changes.
    const followsIsland = newPair || !this.settings.writes.startsWith("state");
    if (followsIsland && !this.writesIsChosen) this.set({ writes: `symbol ${pair[0]}` });
    for (const pane of this.panes) pane.restart(this.start, pair, this.symbols);
    this.noise = new Noise(this.size);
    this.perturbation = PERTURBATIONS[this.settings.perturbation].make(this.size);
    this.time = 0;
    for (const stroke of this.strokes) this.applyStroke(stroke);
    for (const pane of this.panes) pane.expose(this.perturbation, this.settings);
    this.labelPaintingButton();
    this.measure();
    this.draw();
  }

  step() {
    const { noise, perturbation, time, settings } = this;
    noise.draw({ ...settings, p: perturbation.independentShare(settings) });
    perturbation.draw(time, settings);
    for (const pane of this.panes) pane.step(noise, perturbation, time, settings);
    this.time += 1;
    this.measure();
  }

  // Strokes are kept, so that they outlast a restart and a change of rule or of size.
  paint(from, to) {
    const stroke = { from, to, size: this.size, brush: Number(one("#brush").value), ink: one("#ink").value };
    this.strokes.push(stroke);
    this.applyStroke(stroke);
    this.labelPaintingButton();
    this.measure();
    this.draw();
  }

  // A stroke goes to both lattices, so that they stay comparable.
  applyStroke({ from, to, size, brush, ink }) {
    const [x, y, toX, toY] = [...from, ...to].map((site) => Math.floor(((site + 0.5) * this.size) / size));
    const radius = brush * this.size;
    const [island, background] = this.pair.map((symbol) => `symbol ${symbol}`);
    const mark = { island, background }[ink] ?? ink;
    const length = Math.max(Math.abs(toX - x), Math.abs(toY - y), 1);
    const dabs = Math.ceil(length / Math.max(1, radius / 4));
    for (let dab = 0; dab <= dabs; dab++) {
      const at = [x + ((toX - x) * dab) / dabs, y + ((toY - y) * dab) / dabs].map(Math.round);
      for (const pane of this.panes) pane.lattice?.paintDisc(...at, radius, pane.stateOf(mark, this.time, this.settings));
    }
  }

  clearPainting() {
    if (this.strokes.length) this.clearedStrokes = this.strokes;
    this.strokes = [];
  }

  labelPaintingButton() {
    const restores = !this.strokes.length && this.clearedStrokes.length > 0;
    one("#painting").textContent = restores ? "Restore the painting" : "Clear the painting";
    one("#painting").disabled = !restores && !this.strokes.length;
  }

  measure() {
    this.trace.record(this.time, this.panes.map((pane) => pane.measure(this.time, this.settings)));
  }

  draw() {
    for (const pane of this.panes) pane.draw();
    this.trace.draw();
    one("#clock").textContent = `t = ${this.time}`;
  }

  schedule() {
    cancelAnimationFrame(this.frameRequest);
    if (!this.playing || !this.onScreen) return;
    let before = null;
    let owed = 0;
    const frame = (now) => {
      this.frameRequest = requestAnimationFrame(frame);
      owed += (Math.min(now - (before ?? now), 100) / 1000) * Number(one("#speed").value);
      before = now;
      // A blinking rule is drawn only after whole periods, so that it does not flash.
      const periods = this.panes.map(({ automaton }) => automaton?.orbit(this.settings).length ?? 1);
      const stride = Math.max(...periods);
      if (owed < stride) return;
      const deadline = performance.now() + FRAME_BUDGET;
      do this.step();
      while ((--owed >= stride && performance.now() < deadline) || periods.some((period) => this.time % period));
      owed = Math.max(0, owed) % stride; // steps that did not fit are dropped, not saved up
      this.draw();
    };
    this.frameRequest = requestAnimationFrame(frame);
  }
}
