// Sorting and filtering of the table of rules.

class Leaderboard {
  constructor(root) {
    this.body = one("tbody", root);
    this.rows = [...this.body.rows];
    this.headings = [...root.querySelectorAll("thead th")];
    this.headings.forEach((heading, column) => heading.addEventListener("click", () => this.sort(column)));
    one("#filter", root).addEventListener("input", (event) => this.filter(event.target.value));
  }

  sort(column) {
    const cells = this.rows.map((row) => row.cells[column]);
    const numeric = cells.some((cell) => "order" in cell.dataset);
    const before = this.headings[column].getAttribute("aria-sort");
    const descending = before ? before === "ascending" : numeric;
    const keyOf = (cell) => (numeric ? cell.dataset.order : cell.textContent.trim() || undefined);
    const compare = numeric ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
    const keyed = cells.map((cell) => ({ row: cell.parentElement, key: keyOf(cell) }));
    const known = keyed.filter(({ key }) => key !== undefined);
    known.sort((a, b) => (descending ? -1 : 1) * compare(a.key, b.key));
    // Rows with nothing in this column go last, whichever way it is sorted.
    const unknown = keyed.filter(({ key }) => key === undefined);
    this.body.replaceChildren();
    for (const { row } of [...known, ...unknown]) this.body.append(row);
    for (const heading of this.headings) heading.removeAttribute("aria-sort");
    this.headings[column].setAttribute("aria-sort", descending ? "descending" : "ascending");
  }

  filter(query) {
    const words = query.toLowerCase().split(/\s+/);
    let shown = 0;
    for (const row of this.rows) {
      const labels = [...row.cells].filter((cell) => !("order" in cell.dataset));
      const text = labels.map((cell) => cell.textContent.toLowerCase()).join(" ");
      row.hidden = !words.every((word) => text.includes(word));
      shown += row.hidden ? 0 : 1;
    }
    const all = `${this.rows.length} rules`;
    one("#shown").textContent = shown === this.rows.length ? all : `${shown} of ${all}`;
  }

  select(index) {
    one("[aria-current]", this.body)?.removeAttribute("aria-current");
    this.rows[index].setAttribute("aria-current", "true");
  }
}
