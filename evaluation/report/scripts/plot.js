// A canvas with axes, sharp on any screen, that asks to be drawn when it is first laid out and
// whenever its size or the theme changes.

function roundTicks([low, high], count) {
  const rough = (high - low) / count;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough * 0.999);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, n) => Number(((first + n) * step).toPrecision(10)));
}

// The range of some values, widened by a share of itself; never empty.
function extent(values, margin = 0) {
  const low = values.reduce((a, b) => Math.min(a, b));
  const high = values.reduce((a, b) => Math.max(a, b));
  const pad = high > low ? margin * (high - low) : 1;
  return [low - pad, high + pad];
}

class Plot {
  constructor(canvas, redraw) {
    this.canvas = canvas;
    this.context = canvas.getContext("2d");
    new ResizeObserver(redraw).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
  }

  // Clears the canvas and sets this.x and this.y, which take values to pixels.
  begin(xRange, yRange, { left = 46, bottom = 24, top = 24, right = 14, square = false } = {}) {
    const { canvas, context } = this;
    const { clientWidth: width, clientHeight: height } = canvas;
    // A canvas of no size, as in a hidden frame, cannot be copied.
    canvas.width = Math.max(1, Math.round(width * devicePixelRatio));
    canvas.height = Math.max(1, Math.round(height * devicePixelRatio));
    context.scale(devicePixelRatio, devicePixelRatio);
    context.font = "12px system-ui, sans-serif";
    context.lineJoin = "round";
    this.box = { left, top, right: width - right, bottom: height - bottom };
    let xScale = (width - left - right) / (xRange[1] - xRange[0]);
    let yScale = (height - top - bottom) / (yRange[1] - yRange[0]);
    if (square) xScale = yScale = Math.min(xScale, yScale);
    this.x = (value) => (left + width - right) / 2 + xScale * (value - (xRange[0] + xRange[1]) / 2);
    this.y = (value) => (top + height - bottom) / 2 - yScale * (value - (yRange[0] + yRange[1]) / 2);
  }

  axes({ xTicks, yTicks, title, yText = withMinus }) {
    const { context, box } = this;
    context.fillStyle = cssColour("--muted");
    context.textBaseline = "middle";
    context.fillText(title, box.left, box.top - 15);
    context.textAlign = "right";
    for (const tick of yTicks) context.fillText(yText(tick), box.left - 8, this.y(tick));
    context.textAlign = "center";
    for (const tick of xTicks) context.fillText(tick, this.x(tick), box.bottom + 14);
    context.fillStyle = cssColour("--line");
    for (const tick of yTicks) {
      context.fillRect(box.left, Math.round(this.y(tick)), box.right - box.left, 1);
    }
  }

  line(points, colour, width) {
    const { context } = this;
    context.beginPath();
    for (const [x, y] of points) context.lineTo(this.x(x), this.y(y));
    if (points.length === 1) context.arc(this.x(points[0][0]), this.y(points[0][1]), 1, 0, 7);
    context.strokeStyle = colour;
    context.lineWidth = width;
    context.stroke();
  }

  // The index of the item nearest to a pointer, or -1; `distance` takes an item and pixels x, y.
  nearest(event, items, distance) {
    const distances = items.map((item) => distance(item, event.offsetX, event.offsetY));
    const least = distances.reduce((a, b) => Math.min(a, b), 16);
    return distances.indexOf(least);
  }
}

const TRACE_STEPS = 600;

// The magnetization of both lattices over the latest steps.
class Trace {
  constructor(canvas) {
    this.records = [];
    this.plot = new Plot(canvas, () => this.draw());
  }

  // `values` has a magnetization, or null, for each pane. Painting records one time again.
  record(time, values) {
    if (time === 0) this.records = [];
    else if (this.records.at(-1).time === time) this.records.pop();
    this.records.push({ time, values });
    if (this.records.length > TRACE_STEPS + 1) this.records.shift();
  }

  draw() {
    const { plot, records } = this;
    const first = records[0]?.time ?? 0;
    const span = [first, first + TRACE_STEPS];
    plot.begin(span, [-1, 1], { left: 30 });
    plot.axes({ xTicks: roundTicks(span, 6), yTicks: [-1, 0, 1], title: "magnetization m against time" });
    for (const side of [1, 0]) {
      const points = records.map(({ time, values }) => [time, values[side]]).filter(([, m]) => m !== null);
      plot.line(points, cssColour(side ? "--second" : "--first"), 2);
    }
  }
}
