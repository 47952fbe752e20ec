// Rates from two readings of the counters, and their plots. The history lives in the page.
"use strict";

// Interpolates within the bucket, as Prometheus does.
function quantile(fraction, counts, bounds) {
  let rank = fraction * sum(counts);
  if (rank <= 0) return NaN;
  for (const [i, upper] of bounds.entries()) {
    const lower = bounds[i - 1] ?? 0;
    if (rank <= counts[i]) return lower + (upper - lower) * rank / counts[i];
    rank -= counts[i];
  }
  return bounds.at(-1);
}

// What a pool or a server did between two readings.
function activity(now, before, seconds, bounds) {
  if (!before || now.requests < before.requests) {
    return {rate: NaN, hitRate: NaN, p99: NaN};
  }
  const hits = now.hits - before.hits;
  const counts = now.latency.counts.map((count, i) => count - before.latency.counts[i]);
  return {
    rate: (now.requests - before.requests) / seconds,
    hitRate: hits / (hits + now.misses - before.misses),
    p99: quantile(0.99, counts, bounds),
  };
}

class Plot {
  static LONGEST = 120;  // seconds

  // The top of the plot is `ceiling`, or else the highest value in view.
  constructor(figure, format, ceiling) {
    figure.append(fromTemplate("plot"));
    Object.assign(this, {figure, format, ceiling, points: []});
  }

  add(time, value) {
    this.points = [...this.points.filter(point => point.time > time - Plot.LONGEST), {time, value}];
    this.figure.querySelector("strong").textContent = this.format(value);
    this.draw(time);
  }

  // The stretches of points between the gaps.
  runs() {
    const runs = [[]];
    for (const point of this.points) {
      if (Number.isFinite(point.value)) runs.at(-1).push(point);
      else runs.push([]);
    }
    return runs.filter(run => run.length);
  }

  draw(now) {
    const runs = this.runs();
    const points = runs.flat();
    const span = Math.max(10, now - (points[0]?.time ?? now));
    const top = this.ceiling ?? Math.max(...points.map(point => point.value));
    const x = point => 100 - 100 * (now - point.time) / span;
    const y = point => 100 - 100 * point.value / (top || 1);
    const trace = run => run.map(point => `${x(point)},${y(point)}`).join(" ");
    const part = name => this.figure.querySelector(name);

    part(".line").setAttribute("d", runs.map(run => `M${trace(run)}`).join(""));
    part(".area").setAttribute(
        "d", runs.map(run => `M${x(run[0])},100 ${trace(run)} ${x(run.at(-1))},100Z`).join(""));
    part(".span").textContent = `last ${asAge(span)}`;
    part(".scale").textContent = top > 0 && !this.ceiling ? `peak ${this.format(top)}` : "";
  }
}
