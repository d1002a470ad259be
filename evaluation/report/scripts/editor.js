// The 512 entries of a pane's table, to be flipped while the rule runs.

function neighbourhoodInWords(entry) {
  const sign = (row, column) => ((entry >> positionOf(row, column)) & 1 ? "+" : "−");
  return THIRDS.map((row) => THIRDS.map((column) => sign(row, column)).join("")).join(" / ");
}

function neighbourhoodPicture(entry) {
  const make = (tag) => document.createElementNS("http://www.w3.org/2000/svg", tag);
  const square = (row, column) => ((entry >> positionOf(row, column)) & 1 ? `M${column} ${row}h1v1h-1z` : "");
  const [picture, path] = [make("svg"), make("path")];
  path.setAttribute("d", THIRDS.flatMap((row) => THIRDS.map((column) => square(row, column))).join(""));
  picture.setAttribute("viewBox", "0 0 3 3");
  picture.append(path);
  return picture;
}

class Editor {
  constructor(root, panes) {
    this.root = root;
    this.panes = panes;
    this.pane = null;
    this.grid = one("#entries", root);
    this.tiles = [];
    for (const pane of panes) {
      pane.editButton.addEventListener("click", () => {
        this.pane = this.pane === pane ? null : pane;
        this.show();
        if (this.pane) root.scrollIntoView({ block: "nearest" });
      });
    }
    one("#revert", root).addEventListener("click", () => {
      this.pane.table.set(tableOfDigits(this.pane.rule.digits));
      this.show();
    });
    this.grid.addEventListener("keydown", (event) => this.moveFocus(event));
  }

  makeTile(entry) {
    const tile = document.createElement("button");
    const words = `Entry ${entry}: ${neighbourhoodInWords(entry)}`;
    const tell = () => (one("#entry").textContent = `${words} → ${this.pane.table[entry] ? "+1" : "−1"}`);
    tile.tabIndex = entry === 0 ? 0 : -1;
    tile.setAttribute("aria-label", words);
    tile.append(neighbourhoodPicture(entry));
    tile.addEventListener("pointerenter", tell);
    tile.addEventListener("focus", () => {
      for (const other of this.tiles) other.tabIndex = other === tile ? 0 : -1;
      tell();
    });
    tile.addEventListener("click", () => {
      this.pane.table[entry] ^= 1;
      this.show();
      tell();
    });
    return tile;
  }

  moveFocus(event) {
    const columns = getComputedStyle(this.grid).gridTemplateColumns.split(" ").length;
    const move = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns }[event.key];
    if (!move) return;
    event.preventDefault();
    this.tiles[this.tiles.indexOf(event.target) + move]?.focus();
  }

  show() {
    if (!this.pane?.rule?.digits) this.pane = null;
    const { pane } = this;
    this.root.hidden = !pane;
    for (const other of this.panes) other.editButton.setAttribute("aria-expanded", other === pane);
    if (!pane) return;
    if (!this.tiles.length) {
      this.tiles = Array.from(pane.table, (_, entry) => this.makeTile(entry));
      this.grid.append(...this.tiles);
    }
    this.tiles.forEach((tile, entry) => {
      tile.setAttribute("aria-pressed", pane.table[entry] === 1);
      tile.classList.toggle("flipped", pane.table[entry] !== Number(pane.rule.digits[entry]));
    });
    one("h3", this.root).textContent = `The table of ${pane.rule.name}`;
    one("#digits", this.root).textContent = pane.table.join("");
    one("#revert", this.root).disabled = pane.flips() === 0;
    pane.describe();
  }
}
