// The magnetization of both lattices over the latest steps.

const TRACE_STEPS = 600;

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
