// One side of the viewer: a choice of rule, and the picture of its lattice.

function digitsOfText(text) {
  const digits = text.replace(/\\seqsplit|[\s{}"'`“”‘’\u00ad\u200b]/g, "");
  const cure = "Paste 512 digits 0 and 1; task=export writes them for a rule in any other form.";
  if (/[^01]/.test(digits)) throw new RangeError(`This has other characters. ${cure}`);
  if (digits.length !== 512) throw new RangeError(`This has ${digits.length} digits. ${cure}`);
  return digits;
}

class Pane {
  // `groups` maps a heading of the menu to its rules. `changed` is called with each new rule.
  constructor(root, groups, { changed, painted }) {
    this.root = root;
    this.changed = changed;
    this.canvas = one("canvas", root);
    this.menu = one("select", root);
    this.editButton = one(".edit", root);
    this.rules = [];
    this.rule = this.table = this.lattice = null;
    this.pixels = new Uint32Array(
      Uint8Array.from(["--down", "--up"].flatMap((name) => [...channelsOf(cssColour(name)), 255])).buffer,
    );
    this.fillMenu(groups);
    this.listenForRules();
    this.listenForStrokes(painted);
  }

  fillMenu(groups) {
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
        if (text.value.trim()) this.changed({ name: "the pasted rule", digits: digitsOfText(text.value) });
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
      this.changed({ name: "the pasted rule", unavailable: "The rule runs as soon as its digits are whole." });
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
    this.rule = rule;
    this.table = rule?.digits ? tableOfDigits(rule.digits) : rule?.packed ? tableOfPacked(rule.packed) : null;
    const place = this.rules.indexOf(rule);
    this.menu.value = rule === null ? "none" : place < 0 ? "paste" : place;
    one(".paste", this.root).hidden = this.menu.value !== "paste";
    one(".absent", this.root).textContent = rule === null ? "" : (rule.unavailable ?? "");
    this.root.classList.toggle("empty", rule === null);
    this.canvas.hidden = !this.table;
    this.editButton.disabled = !rule?.digits;
    this.describe();
  }

  flips() {
    const { digits } = this.rule ?? {};
    return digits ? this.table.filter((bit, entry) => bit !== Number(digits[entry])).length : 0;
  }

  describe() {
    const flips = this.flips();
    const edits = flips ? `${flips} ${flips === 1 ? "entry" : "entries"} flipped` : "";
    const hidden = "visible channel; its table is too large to edit";
    one(".remark", this.root).textContent = this.rule?.packed ? hidden : edits;
  }

  flashes() {
    return this.table !== null && (this.table[0] & 1) === 1 && (this.table.at(-1) & 1) === 0;
  }

  restart(bits) {
    this.lattice = this.table && new Lattice(this.table, bits);
    this.canvas.width = this.canvas.height = Math.sqrt(bits.length);
    this.image = new ImageData(this.canvas.width, this.canvas.height);
  }

  draw(magnetization) {
    const reading = magnetization === null ? "" : `m = ${withMinus(magnetization.toFixed(3))}`;
    one(".magnetization", this.root).textContent = reading;
    if (!this.lattice) return;
    const { cells, size } = this.lattice;
    const { pixels } = this;
    const picture = new Uint32Array(this.image.data.buffer);
    for (let x = 0; x < size; x++) {
      for (let y = 0; y < size; y++) picture[(size - 1 - y) * size + x] = pixels[cells[x * size + y] & 1];
    }
    this.canvas.getContext("2d").putImageData(this.image, 0, 0);
  }
}
