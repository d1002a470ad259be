// The map of rules, coloured by threshold or by mechanism.

const RAMP = ["#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"]; // five stops of viridis
// The colours of figures/mechanisms.py.
const MECHANISM_COLOURS = new Map([
  ["axial squeeze", "#0072B2"],
  ["oblique squeeze", "#D55E00"],
  ["mixed", "#009E73"],
  ["triangle", "#CC79A7"],
  ["none", "#999999"],
]);

function rampColour(share) {
  const place = clamp(share, 0, 1) * (RAMP.length - 1);
  const below = Math.min(Math.floor(place), RAMP.length - 2);
  const [from, to] = [RAMP[below], RAMP[below + 1]].map(channelsOf);
  return `rgb(${from.map((value, n) => Math.round(value + (to[n] - value) * (place - below)))})`;
}

class Landscape {
  constructor(root, points, run) {
    const canvas = one("canvas", root);
    // The best are drawn last, and so on top.
    this.points = [...points].sort((a, b) => (a.threshold ?? -1) - (b.threshold ?? -1));
    this.selected = null;
    this.pointed = -1;
    this.caption = one(".pointed", root);
    this.hint = this.caption.textContent;
    this.byMechanism = false;
    this.showScale(root);
    this.offerMechanisms(root);
    this.plot = new Plot(canvas, () => this.draw());

    const { plot } = this;
    const gap = (point, x, y) => Math.hypot(plot.x(point.x) - x, plot.y(point.y) - y);
    const follow = (event) => this.point(plot.nearest(event, this.points, gap));
    const runPointed = () => this.pointed >= 0 && run(this.points[this.pointed]);
    canvas.addEventListener("pointermove", follow);
    canvas.addEventListener("pointerleave", () => this.point(-1));
    canvas.addEventListener("click", (event) => {
      follow(event);
      runPointed();
    });
    canvas.addEventListener("keydown", (event) => {
      if (event.key === "Enter") runPointed();
      const move = { ArrowLeft: 1, ArrowUp: 1, ArrowRight: -1, ArrowDown: -1 }[event.key];
      if (!move) return;
      event.preventDefault();
      const count = points.length;
      this.point(this.pointed < 0 ? count - 1 : (this.pointed + move + count) % count);
    });
  }

  showScale(root) {
    const thresholds = this.points.map((point) => point.threshold).filter((value) => value !== null);
    one(".scale", root).hidden = !thresholds.length;
    if (!thresholds.length) return;
    this.range = extent(thresholds);
    one(".low", root).textContent = asPercent(thresholds[0]);
    one(".high", root).textContent = asPercent(thresholds.at(-1));
    one(".ramp", root).style.background = `linear-gradient(to right, ${RAMP})`;
  }

  // A menu that chooses what the colours show, and a key to the mechanisms that occur.
  offerMechanisms(root) {
    const present = [...MECHANISM_COLOURS].filter(([name]) => this.points.some((point) => point.mechanism === name));
    if (!present.length) return;
    const keys = present.map(([name, colour]) => {
      const [key, dot] = ["span", "i"].map((tag) => document.createElement(tag));
      dot.className = "dot";
      dot.style.background = colour;
      key.hidden = true;
      key.append(dot, ` ${name}`);
      return key;
    });
    const [label, menu] = ["label", "select"].map((tag) => document.createElement(tag));
    fillMenu(menu, [["threshold", "threshold"], ["mechanism", "mechanism, without noise"]]);
    menu.addEventListener("change", () => {
      this.byMechanism = menu.value === "mechanism";
      one(".scale", root).hidden = this.byMechanism || !this.range;
      for (const key of keys) key.hidden = !this.byMechanism;
      this.draw();
    });
    label.append("colour by ", menu);
    one(".legend", root).append(...keys, label);
  }

  colourOf(point) {
    if (this.byMechanism) return MECHANISM_COLOURS.get(point.mechanism);
    if (point.threshold === null) return undefined;
    return rampColour((point.threshold - this.range[0]) / (this.range[1] - this.range[0]));
  }

  point(index) {
    if (index === this.pointed) return;
    this.pointed = index;
    const point = this.points[index];
    const threshold = point?.threshold === null ? "no threshold" : `threshold ${asPercent(point?.threshold)}`;
    const mechanism = point?.mechanism ? `; mechanism: ${point.mechanism}` : "";
    this.caption.textContent = point ? `${point.name}: ${threshold}${mechanism}` : this.hint;
    this.plot.canvas.classList.toggle("pointing", Boolean(point));
    this.draw();
  }

  outline(point, radius) {
    const { context } = this.plot;
    const [x, y] = [this.plot.x(point.x), this.plot.y(point.y)];
    context.beginPath();
    if (!point.majority) return context.arc(x, y, radius, 0, 2 * Math.PI);
    for (const [dx, dy] of [[1, 0], [0, 1], [-1, 0], [0, -1]]) {
      context.lineTo(x + 1.3 * radius * dx, y + 1.3 * radius * dy);
    }
    context.closePath();
  }

  draw() {
    const { plot, points } = this;
    const { context } = plot;
    const ranges = ["x", "y"].map((axis) => extent(points.map((point) => point[axis])));
    plot.begin(...ranges, { left: 14, right: 14, top: 14, bottom: 14, square: true });
    const radius = points.length > 400 ? 3.5 : 5;
    context.strokeStyle = cssColour("--muted");
    context.lineWidth = 0.6;
    for (const point of points) {
      this.outline(point, radius);
      const colour = this.colourOf(point);
      if (colour) {
        context.fillStyle = colour;
        context.fill();
      }
      context.stroke();
    }
    context.lineWidth = 2;
    for (const [point, colour] of [[this.selected, "--second"], [points[this.pointed], "--ink"]]) {
      if (!point) continue;
      context.strokeStyle = cssColour(colour);
      this.outline(point, radius + 4);
      context.stroke();
    }
  }

  select(index) {
    this.selected = this.points.find((point) => point.index === index);
    this.draw();
  }
}
