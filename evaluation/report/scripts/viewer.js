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
    this.set({ update: one("#update").value });
    one("#update").addEventListener("change", (event) => this.set({ update: event.target.value }));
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
      if (name !== "update") one(`#${name}-slider`).value = value;
    }
    one("#alpha").disabled = one("#alpha-slider").disabled = this.settings.update === "async";
  }

  load(side, rule) {
    this.panes[side].load(rule);
    this.editor.show();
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

  islandBit() {
    return one("#sign").value === "1" ? 1 : 0;
  }

  restart() {
    this.size = Number(one("#size").value);
    const bits = startingBits(this.size, one("#start").value, this.islandBit());
    for (const pane of this.panes) pane.restart(bits);
    this.noise = new Noise(this.size);
    this.time = 0;
    this.measure();
    this.draw();
  }

  step() {
    this.noise.draw(this.settings);
    for (const { lattice } of this.panes) lattice?.step(this.noise);
    this.time += 1;
    this.measure();
  }

  // A stroke goes to both lattices, so that they stay comparable.
  paint([x, y], [toX, toY]) {
    const radius = Number(one("#brush").value) * this.size;
    const bit = one("#ink").value === "island" ? this.islandBit() : 1 - this.islandBit();
    const length = Math.max(Math.abs(toX - x), Math.abs(toY - y), 1);
    const dabs = Math.ceil(length / Math.max(1, radius / 4));
    for (let dab = 0; dab <= dabs; dab++) {
      const at = [x + ((toX - x) * dab) / dabs, y + ((toY - y) * dab) / dabs].map(Math.round);
      for (const { lattice } of this.panes) lattice?.paintDisc(...at, radius, bit);
    }
    this.measure();
    this.draw();
  }

  measure() {
    this.magnetizations = this.panes.map(({ lattice }) => lattice?.magnetization() ?? null);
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
      if (owed < 1) return;
      const deadline = performance.now() + FRAME_BUDGET;
      do this.step();
      while (--owed >= 1 && performance.now() < deadline);
      owed %= 1; // steps that did not fit are dropped, not saved up
      this.draw();
    };
    this.frameRequest = requestAnimationFrame(frame);
  }
}
