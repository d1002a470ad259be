// The loss curves of all runs, with the chosen one on top.

class Losses {
  constructor(root, rules, run) {
    const canvas = one("canvas", root);
    const losses = rules.flatMap((rule) => rule.loss.map(([, loss]) => loss));
    const [low, high] = extent(losses);
    this.logarithmic = low > 0 && high > 20 * low;
    const scaled = this.logarithmic ? Math.log10 : (loss) => loss;
    this.curves = rules.map((rule) => rule.loss.map(([step, loss]) => [step, scaled(loss)]));
    this.steps = [0, Math.max(1, extent(this.curves.flat().map(([step]) => step))[1])];
    this.range = extent(losses.map(scaled), 0.04);
    this.selected = 0;
    this.backdrop = null;
    this.plot = new Plot(canvas, () => this.drawAll());
    if (rules.length === 1) return;

    const caption = one(".pointed", root);
    const hint = caption.textContent;
    const pointed = (event) => this.plot.nearest(event, this.curves, this.gap.bind(this));
    const point = (index) => {
      caption.textContent = index < 0 ? hint : rules[index].name;
      canvas.classList.toggle("pointing", index >= 0);
      this.drawMarked(index);
    };
    canvas.addEventListener("pointermove", (event) => point(pointed(event)));
    canvas.addEventListener("pointerleave", () => point(-1));
    canvas.addEventListener("click", (event) => {
      const index = pointed(event);
      if (index >= 0) run(rules[index]);
    });
  }

  // How many pixels a curve passes above or below the pixel (x, y).
  gap(curve, x, y) {
    const { plot } = this;
    const next = curve.findIndex(([step]) => plot.x(step) >= x);
    if (next < 1) return Infinity;
    const [[fromStep, fromLoss], [toStep, toLoss]] = [curve[next - 1], curve[next]];
    const share = (x - plot.x(fromStep)) / (plot.x(toStep) - plot.x(fromStep));
    return Math.abs(plot.y(fromLoss + share * (toLoss - fromLoss)) - y);
  }

  drawAll() {
    const { plot, curves, range, logarithmic } = this;
    plot.begin(this.steps, range, { left: 52 });
    plot.axes({
      xTicks: roundTicks(this.steps, 5),
      yTicks: logarithmic ? roundTicks(range, Math.min(6, range[1] - range[0])) : roundTicks(range, 6),
      yText: (tick) => withMinus(logarithmic ? Number((10 ** tick).toPrecision(1)) : tick),
      title: "loss against training step",
    });
    const colour = cssColour("--first");
    plot.context.globalAlpha = clamp(1.5 / Math.sqrt(curves.length), 0.05, 0.5);
    if (curves.length > 1) for (const curve of curves) plot.line(curve, colour, 1);
    plot.context.globalAlpha = 1;
    // A thousand curves are too slow to draw at every move of the pointer.
    this.backdrop = Object.assign(document.createElement("canvas"), {
      width: plot.canvas.width,
      height: plot.canvas.height,
    });
    this.backdrop.getContext("2d").drawImage(plot.canvas, 0, 0);
    this.drawMarked(-1);
  }

  drawMarked(pointed) {
    if (!this.backdrop) return;
    const { plot, curves } = this;
    const { clientWidth: width, clientHeight: height } = plot.canvas;
    plot.context.clearRect(0, 0, width, height);
    plot.context.drawImage(this.backdrop, 0, 0, width, height);
    plot.line(curves[this.selected], cssColour(curves.length > 1 ? "--second" : "--first"), 2);
    if (pointed >= 0) plot.line(curves[pointed], cssColour("--ink"), 2);
  }

  select(index) {
    this.selected = index;
    this.drawMarked(-1);
  }
}
