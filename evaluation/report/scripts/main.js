// Joins the parts: one rule of the page is chosen, and every part shows that one.

const data = JSON.parse(one("#data").textContent);
const findings = [...document.querySelectorAll("#rules > [data-rule]")].map(
  (element) => element.content?.firstElementChild ?? element,
);
const leaderboard = one("#leaderboard") && new Leaderboard(one("#leaderboard"));
const losses = one("#losses") && new Losses(one("#losses"), data.rules, runRule);
const landscape =
  one("#landscape") &&
  new Landscape(one("#landscape"), data.points, (point) => runRule(data.rules[point.index] ?? point));
const menus = {
  "This report": data.rules,
  Catalogue: data.catalogue,
  Landscape: data.points.filter((point) => point.index === undefined),
};
const viewer = one("#viewer") && new Viewer(one("#viewer"), menus, showFindings);

function showFindings(rule) {
  const index = data.rules.indexOf(rule);
  if (index < 0) return;
  const shown = one("#rules > article");
  if (shown !== findings[index]) shown.replaceWith(findings[index]);
  for (const part of [leaderboard, losses, landscape]) part?.select(index);
}

// `noise` may name the p, eta, update and alpha to run at, and the states that are `written`.
function runRule(rule, noise = {}) {
  if (noise.p) {
    const { p, eta, update, alpha = 1 } = noise;
    viewer.set({ noise: "paper", p: Number(p), eta: Number(eta), alpha: Number(alpha), update });
    // The island that the noise favours is the hard one to erase.
    if (Number(eta) !== 0) one("#sign").value = Math.sign(eta);
  }
  viewer.load(0, rule);
  if (noise.written) viewer.setWritten(noise.written.split(",").map(Number));
  viewer.autoplay();
  bringIntoView(one("#viewer"));
}

function openAddressedRule(address) {
  const rule = data.rules[address.match(/^#rule-(\d+)$/)?.[1]];
  if (!rule) return;
  viewer.load(0, rule);
  bringIntoView(one("#rules"));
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
  viewer.load(0, first);
  openAddressedRule(location.hash);
  viewer.autoplay();
}
