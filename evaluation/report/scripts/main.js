// Joins the parts: one rule of the page is chosen, and every part shows that one.

const data = JSON.parse(one("#data").textContent);
const findings = [...document.querySelectorAll("#rules > [data-rule]")].map(
  (element) => element.content?.firstElementChild ?? element,
);
const leaderboard = one("#leaderboard") && new Leaderboard(one("#leaderboard"), data.rules);
const losses = one("#losses") && new Losses(one("#losses"), data.rules, runRule);
const landscape =
  one("#landscape") &&
  new Landscape(one("#landscape"), data.points, (point) => runRule(data.rules[point.index] ?? point));
const menus = {
  "This report": data.rules,
  Catalogue: data.catalogue,
  Landscape: data.points.filter((point) => point.index === undefined),
};
const viewer = one("#viewer") && new Viewer(one("#viewer"), menus, data.room, showFindings);

function showFindings(rule) {
  const index = data.rules.indexOf(rule);
  if (index < 0) return;
  const shown = one("#rules > article");
  if (shown !== findings[index]) shown.replaceWith(findings[index]);
  for (const part of [leaderboard, losses, landscape]) part?.select(index);
}

// `noise` may name the p, eta, update, alpha, perturbation and size to run at, and the states that
// are `written`. Without it, the rules of a result with perturbations each run under their own.
function runRule(rule, noise = {}) {
  if (rule.perturbation) viewer.set(rule.perturbation);
  viewer.load(0, rule);
  if (noise.p && canRun(rule)) {
    const [p, eta, alpha, size] = [noise.p, noise.eta, noise.alpha ?? 1, noise.size ?? 0].map(Number);
    const written = noise.written ? noise.written.split(",").map(Number) : [];
    viewer.runAt({ p, eta, alpha, size, written, update: noise.update, perturbation: JSON.parse(noise.perturbation) });
  }
  viewer.autoplay();
  bringIntoView(one("#viewer"));
}

function openAddressedRule(address) {
  const rule = data.rules[address.match(/^#rule-(\d+)$/)?.[1]];
  if (!rule) return;
  viewer.load(0, rule);
  bringIntoView(one("#rules"));
}

// The table's filter and order and the chosen rule are kept for as long as the tab is open, so that
// they outlast a visit to a run's report. A rule is kept by name: a running sweep changes its ranking.
const VIEW_KEY = `view of ${location.pathname}`;

function storeView() {
  const view = { ...leaderboard.view(), rule: data.rules[one("#rules > article").dataset.rule].name };
  try {
    sessionStorage.setItem(VIEW_KEY, JSON.stringify(view));
  } catch {
    // A sandboxed frame, such as wandb's, has no storage.
  }
}

function storedView() {
  try {
    return JSON.parse(sessionStorage.getItem(VIEW_KEY));
  } catch {
    return null;
  }
}

document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-run]")) runRule(data.rules[target.dataset.run], target.dataset);
  else if (target.matches("[data-copy]")) copyText(target);
  // A link to the address that is already open changes no hash.
  else if (target.matches("a") && target.hash === location.hash) openAddressedRule(target.hash);
});
addEventListener("hashchange", () => openAddressedRule(location.hash));

if (viewer) {
  const named = (name) => data.catalogue.find((rule) => rule.name === name);
  const first = data.rules[0] ?? named("C");
  viewer.load(1, named(first.digits === named("toom").digits ? "C" : "toom"));
  const view = leaderboard && storedView();
  if (view) leaderboard.restore(view);
  const chosen = data.rules.find((rule) => rule.name === view?.rule) ?? first;
  viewer.set(chosen.perturbation ?? {});
  viewer.load(0, chosen);
  if (viewer.panes[0].automaton?.radius === 3) {
    one("#size").value = 128; // A 7×7 network is slow, and on this lattice it still moves smoothly.
    viewer.restart();
  }
  // After a reload or a step back, the address names an earlier choice than the stored one.
  const hasReturned = performance.getEntriesByType("navigation")[0]?.type !== "navigate";
  if (!view || !hasReturned) openAddressedRule(location.hash);
  if (leaderboard) addEventListener("pagehide", storeView);
  viewer.autoplay();
}
