// Sorting and filtering of the table of rules.

class Leaderboard {
  constructor(root) {
    this.body = one("tbody", root);
    this.rows = [...this.body.rows];
    this.sorted = this.rows;
    this.headings = [...root.querySelectorAll("thead th")];
    this.headings.forEach((heading, column) => heading.addEventListener("click", () => this.sort(column)));
    one("#filter", root).addEventListener("input", () => this.show());
    one("#all-rows", root).addEventListener("click", () => root.classList.add("all"));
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
    this.sorted = [...known, ...unknown].map(({ row }) => row);
    for (const heading of this.headings) heading.removeAttribute("aria-sort");
    this.headings[column].setAttribute("aria-sort", descending ? "descending" : "ascending");
    this.show();
  }

  show() {
    const words = one("#filter").value.toLowerCase().split(/\s+/);
    const shown = this.sorted.filter((row) => {
      const labels = [...row.cells].filter((cell) => !("order" in cell.dataset));
      const text = labels.map((cell) => cell.textContent.toLowerCase()).join(" ");
      return words.every((word) => text.includes(word));
    });
    this.body.replaceChildren();
    this.body.append(...shown);
    const all = `${this.rows.length} rules`;
    one("#shown").textContent = shown.length === this.rows.length ? all : `${shown.length} of ${all}`;
  }

  select(index) {
    for (const row of this.rows) row.removeAttribute("aria-current");
    this.rows[index].setAttribute("aria-current", "true");
  }
}
