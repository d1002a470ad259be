// The controls and the clock of the live viewer.

const FRAME_BUDGET = 10; // milliseconds of stepping in a frame, so that the page stays responsive

class Viewer {
  // `chosen` is told of each rule that the first pane takes.
  constructor(root, groups, chosen) {
    this.chosen = chosen;
    this.settings = {};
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
    for (const name of ["p", "eta", "alpha"]) {
      const [field, slider] = [one(`#${name}`), one(`#${name}-slider`)];
      this.settings[name] = field.valueAsNumber;
      slider.addEventListener("input", () => this.set({ [name]: slider.valueAsNumber }));
      field.addEventListener("input", () => {
        if (field.validity.valid) slider.value = this.settings[name] = field.valueAsNumber;
      });
      // What is out of range goes back to the value in force, so the field never misleads.
      field.addEventListener("change", () => this.set({ [name]: this.settings[name] }));
    }
    for (const name of ["update", "noise", "writes"]) {
      const chosen = () => this.set({ [name]: one(`#${name}`).value });
      one(`#${name}`).addEventListener("change", chosen);
      chosen();
    }
    for (const id of ["#size", "#start", "#sign"]) one(id).addEventListener("change", () => this.restart());
    one("#restart").addEventListener("click", () => this.restart());
    one("#play").addEventListener("click", () => this.setPlaying(!this.playing));
    one("#step").addEventListener("click", () => {
      this.setPlaying(false);
      this.step();
      this.draw();
    });
  }

  set(settings) {
    Object.assign(this.settings, settings);
    for (const [name, value] of Object.entries(settings)) {
      one(`#${name}`).value = value;
      const slider = one(`#${name}-slider`);
      if (slider) slider.value = value;
    }
    one("#alpha").disabled = one("#alpha-slider").disabled = this.settings.update === "async";
    one("#eta").parentElement.hidden = this.settings.noise === "worst";
    one("#writes").parentElement.hidden = this.settings.noise !== "worst";
  }

  // The worst noise that writes these states in turn under the first rule, on an island it favours.
  setWritten(written) {
    const { automaton } = this.panes[0];
    const writes = automaton.markThatWrites(written, this.settings);
    this.set({ noise: "worst", writes });
    const [kind, number] = writes.split(" ");
    const symbol = kind === "symbol" ? Number(number) : automaton.readout[number];
    one("#sign").selectedIndex = this.pairs.findIndex(([island, sea]) => island === symbol && sea < automaton.symbols);
    this.restart();
  }

  // The menus of islands, brushes and noise offer what either rule has.
  fillMenus() {
    const running = this.panes.map(({ automaton }) => automaton).filter(Boolean);
    running.sort((a, b) => b.symbols - a.symbols);
    this.symbols = running[0]?.symbols ?? 2;
    const last = this.symbols - 1;
    const falling = [...Array(this.symbols).keys()].reverse();
    const others = falling.flatMap((island) => falling.map((sea) => [island, sea]));
    this.pairs = [[last, 0], [0, last], ...others.filter(([a, b]) => a !== b && Math.abs(a - b) < last)];
    const name = (symbol) => (last === 1 ? ["−1", "+1"][symbol] : symbol);
    const islands = this.pairs.map((pair, n) => [["1", "-1"][n] ?? pair.join(), pair.map(name).join(" on ")]);
    const marks = running.flatMap((automaton) => automaton.marks());
    fillMenu(one("#sign"), islands);
    fillMenu(one("#ink"), [["island", "island"], ["background", "background"], ...marks]);
    fillMenu(one("#writes"), marks);
    this.settings.writes = one("#writes").value;
  }

  load(side, rule) {
    this.panes[side].load(rule);
    this.editor.show();
    this.fillMenus();
    this.restart();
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

  restart() {
    this.size = Number(one("#size").value);
    this.pair = this.pairs[one("#sign").selectedIndex];
    const symbols = startingSymbols(this.size, one("#start").value, this.pair, this.symbols);
    for (const pane of this.panes) pane.restart(symbols, this.pair);
    this.noise = new Noise(this.size);
    this.time = 0;
    this.measure();
    this.draw();
  }

  step() {
    this.noise.draw(this.settings);
    for (const pane of this.panes) pane.step(this.noise, this.time, this.settings);
    this.time += 1;
    this.measure();
  }

  // A stroke goes to both lattices, so that they stay comparable.
  paint([x, y], [toX, toY]) {
    const radius = Number(one("#brush").value) * this.size;
    const [island, background] = this.pair.map((symbol) => `symbol ${symbol}`);
    const ink = { island, background }[one("#ink").value] ?? one("#ink").value;
    const length = Math.max(Math.abs(toX - x), Math.abs(toY - y), 1);
    const dabs = Math.ceil(length / Math.max(1, radius / 4));
    for (let dab = 0; dab <= dabs; dab++) {
      const at = [x + ((toX - x) * dab) / dabs, y + ((toY - y) * dab) / dabs].map(Math.round);
      for (const pane of this.panes) pane.lattice?.paintDisc(...at, radius, pane.stateOf(ink, this.time, this.settings));
    }
    this.measure();
    this.draw();
  }

  measure() {
    this.magnetizations = this.panes.map((pane) => pane.measure(this.time, this.settings));
    this.trace.record(this.time, this.magnetizations);
  }

  draw() {
    this.panes.forEach((pane, side) => pane.draw(this.magnetizations[side]));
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
