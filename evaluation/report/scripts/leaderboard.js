// Sorting and filtering of the table of rules.

const ROWS_AT_FIRST = 100; // tables.css hides the later ones

// Whether the setting "model.width=64" is what the word "width=64" asks for. The value must be the
// same, as a number if it is one, so that seed=3 does not find seed=30; an empty one takes any.
function isSetting(setting, word) {
  const [[key, value], [wantedKey, wanted]] = [setting, word].map((text) => text.replace(/^[+~]+/, "").split(/=(.*)/));
  const sameValue = wanted === "" || value === wanted || (value !== "" && Number(value) === Number(wanted));
  return (key === wantedKey || key.endsWith(`.${wantedKey}`)) && value !== undefined && sameValue;
}

class Leaderboard {
  // `rules` are those of the rows, each with its `settings`.
  constructor(root, rules) {
    this.root = root;
    this.filter = one("#filter", root);
    this.body = one("tbody", root);
    this.rows = [...this.body.rows];
    this.rules = rules;
    this.sorted = this.rows;
    this.order = null; // the column and the direction, once the user has sorted
    this.headings = [...root.querySelectorAll("thead th")];
    this.headings.forEach((heading, column) => heading.addEventListener("click", () => this.sort(column)));
    this.filter.addEventListener("input", () => this.show());
    one("#all-rows", root).addEventListener("click", () => {
      root.classList.add("all");
      this.show();
    });
    this.show();
  }

  // With no direction given, figures fall and texts rise, and a second sorting turns the first.
  sort(column, descending) {
    const cells = this.rows.map((row) => row.cells[column]);
    const numeric = cells.some((cell) => "order" in cell.dataset);
    const before = this.headings[column].getAttribute("aria-sort");
    descending ??= before ? before === "ascending" : numeric;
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
    this.order = [column, descending];
    this.show();
  }

  // A word with "=" must be a setting of the row's rule; any other is looked for in the row's text.
  matches(row, words) {
    const labels = [...row.cells].filter((cell) => !("order" in cell.dataset));
    const text = labels.map((cell) => cell.textContent).join(" ").toLowerCase();
    const settings = [...this.rules[row.dataset.rule].settings.map((line) => line.toLowerCase()), ...text.split(/\s+/)];
    return words.every((word) => (word.includes("=") ? settings.some((line) => isSetting(line, word)) : text.includes(word)));
  }

  show() {
    const words = this.filter.value.toLowerCase().replace(/\s*=\s*/g, "=").split(/\s+/).filter(Boolean);
    const shown = words.length ? this.sorted.filter((row) => this.matches(row, words)) : this.sorted;
    this.body.replaceChildren();
    this.body.append(...shown);
    const all = `${this.rows.length} rules`;
    one("#shown").textContent = shown.length === this.rows.length ? all : `${shown.length} of ${all}`;
    const hidden = this.root.classList.contains("all") ? 0 : shown.length - ROWS_AT_FIRST;
    one("#all-rows").hidden = hidden <= 0;
    one("#all-rows").textContent = hidden === 1 ? "Show the 1 hidden row" : `Show the ${hidden} hidden rows`;
  }

  select(index) {
    for (const row of this.rows) row.removeAttribute("aria-current");
    this.rows[index].setAttribute("aria-current", "true");
  }

  // What the user has done to the table, in a form that `restore` takes.
  view() {
    return { filter: this.filter.value, order: this.order, all: this.root.classList.contains("all") };
  }

  restore({ filter, order, all }) {
    this.filter.value = filter;
    this.root.classList.toggle("all", all);
    if (order && order[0] < this.headings.length) this.sort(...order);
    else this.show();
  }
}
