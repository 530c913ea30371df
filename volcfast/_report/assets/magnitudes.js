// Magnitude against time, cumulative moment, and frequency against magnitude.

import { byId } from "./dom.js";
import { counted, fixed, grouped, significant, timeText } from "./format.js";
import { drawDots, nearestEvent } from "./marks.js";
import { INK, MUTED, Plot } from "./plot.js";
import { logTicks, numberTicks, paddedRange } from "./ticks.js";
import { plotOverTime, setTimeAxis } from "./time-axis.js";

const MAGNITUDE_STEP = 0.1;
const COMPLETENESS_MARGIN = 2; // steps above the commonest magnitude, which is known to be too low
const FEWEST_FOR_B = 50;

/** In N m, taking any magnitude for a moment magnitude. */
const momentOf = (magnitude) => 10 ** (1.5 * magnitude + 9.1);

export function setUpMagnitudes(catalogue) {
  byId("magnitudes").hidden = !catalogue.events.magnitude.some(Number.isFinite);
  if (byId("magnitudes").hidden) return;
  plotOverTime("magnitude-time", paintMagnitudes, catalogue, { showsEvents: true });
  plotOverTime("moment", paintMoment, catalogue, { showsEvents: true, bottom: 40 });
  const paint = () => paintFrequencies(plot, catalogue);
  const plot = new Plot("magnitude-frequency", { bottom: 40 }, paint);
  catalogue.follow(() => plot.draw());
}

export function magnitudeText(events, row) {
  const value = fixed(events.magnitude[row], 1);
  return value && `${events.magnitude_type[row] || "M"} ${value}`;
}

function sizedRows({ rows, events }) {
  return rows.filter((row) => Number.isFinite(events.magnitude[row]));
}

function paintMagnitudes(plot, catalogue) {
  const [{ time_ms, magnitude }, rows] = [catalogue.events, sizedRows(catalogue)];
  setTimeAxis(plot, catalogue, paddedRange(magnitude, 0.3));
  plot.yAxis(numberTicks(plot.y.range, 5), "Magnitude");
  const pixelOf = (row) => [plot.x(time_ms[row]), plot.y(magnitude[row])];
  plot.inside(() => drawDots(plot, rows, pixelOf, (row) => catalogue.colourOf(row)));
  if (!rows.length) plot.message("No magnitudes");
  return (x, y) => nearestEvent(catalogue, rows, pixelOf, x, y);
}

function paintMoment(plot, catalogue) {
  const { time_ms, magnitude } = catalogue.events;
  let total = 0;
  const steps = sizedRows(catalogue).map((row) => [
    time_ms[row],
    total,
    (total += momentOf(magnitude[row])),
  ]);
  const power = total ? Math.floor(Math.log10(total)) : 0;
  setTimeAxis(plot, catalogue, [0, 1.08 * (total / 10 ** power || 1)], "Time (UTC)");
  plot.yAxis(numberTicks(plot.y.range, 4), `Moment (1e${power} N m)`);
  const pointOf = (time, sum) => [plot.x(time), plot.y(sum / 10 ** power)];
  const [start, end] = catalogue.timeRange;
  const points = steps.flatMap(([time, ...sums]) => sums.map((sum) => pointOf(time, sum)));
  plot.inside(() => plot.line([pointOf(start, 0), ...points, pointOf(end, total)], INK, 1.8));
  return (x) => {
    const time = plot.x.invert(x);
    const sum = steps.findLast(([each]) => each <= time)?.[2] ?? 0;
    return { lines: [timeText(time, 19), `${significant(sum)} N m by then`] };
  };
}

function paintFrequencies(plot, catalogue) {
  const [{ magnitude, magnitude_type }, rows] = [catalogue.events, sizedRows(catalogue)];
  const counts = new Map();
  for (const row of rows) {
    const step = Math.round(magnitude[row] / MAGNITUDE_STEP);
    counts.set(step, (counts.get(step) ?? 0) + 1);
  }
  const bins = [...counts].sort(([a], [b]) => b - a);
  plot.setRanges(paddedRange(magnitude, 0.3), [-0.2, Math.log10(rows.length || 1) + 0.3]);
  plot.xAxis(numberTicks(plot.x.range, 6), "Magnitude");
  plot.yAxis(logTicks(plot.y.range, 5), "Events");
  const pixelOf = (step, count) => [plot.x(step * MAGNITUDE_STEP), plot.y(Math.log10(count))];
  const fit = gutenbergRichter(bins);
  plot.inside((context) => {
    let larger = 0;
    for (const [step, count] of bins) {
      const [x, y] = pixelOf(step, count);
      const width = Math.max(MAGNITUDE_STEP * plot.x.slope - 1, 1);
      context.fillStyle = "#8aa4bd";
      context.fillRect(x - width / 2, y, width, plot.bottom - y);
      context.fillStyle = INK;
      context.fillRect(x - 2, pixelOf(step, (larger += count))[1] - 2, 4, 4);
    }
    if (!fit) return;
    const end = fit.step + Math.log10(fit.count) / fit.b / MAGNITUDE_STEP;
    plot.line([pixelOf(fit.step, fit.count), pixelOf(end, 1)], MUTED, 1.5);
  });
  plot.label("▪ that size or larger", plot.right - 6, plot.top + 12, "right", MUTED);
  const scales = [...new Set(rows.map((row) => magnitude_type[row] || "M"))].join(" and ");
  const complete = fit && fixed(fit.step * MAGNITUDE_STEP, 1);
  byId("magnitude-note").textContent = [
    `${counted(rows.length, "event")}${scales && ` with ${scales}`}.`,
    fit
      ? `b = ${fixed(fit.b, 2)} ± ${fixed(fit.b / Math.sqrt(fit.count), 2)}, from the ` +
        `${grouped(fit.count)} of magnitude ${complete} or more.`
      : "Too few for a b-value.",
    "Moments treat these as moment magnitudes, so they are rough.",
  ].join(" ");
}

/** Aki's estimate, above the magnitude at which the catalogue seems complete. */
function gutenbergRichter(bins) {
  if (!bins.length) return null;
  const step = bins.reduce((a, b) => (b[1] > a[1] ? b : a))[0] + COMPLETENESS_MARGIN;
  const above = bins.filter(([each]) => each >= step);
  const count = above.reduce((sum, [, each]) => sum + each, 0);
  const mean = above.reduce((sum, [each, many]) => sum + each * many, 0) / count;
  const b = Math.LOG10E / ((mean - step + 0.5) * MAGNITUDE_STEP);
  return count >= FEWEST_FOR_B ? { step, count, b } : null;
}
