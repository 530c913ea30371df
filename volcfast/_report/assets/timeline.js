// Four pictures on one time axis: counts, frequency index, RSAM and data availability.

import { byId } from "./dom.js";
import { grouped, labelName, percent, significant, spanText, timeText } from "./format.js";
import { drawDots, nearestEvent } from "./marks.js";
import { INK } from "./plot.js";
import { logTicks, numberTicks, paddedRange, timeStep } from "./ticks.js";
import { plotOverTime, setTimeAxis } from "./time-axis.js";

const AVAILABILITY_ROW = 14; // pixels

export function setUpTimeline(catalogue) {
  const { activity, sheets } = catalogue.report;
  byId("timeline").hidden = !catalogue.span;
  if (!catalogue.span) return;
  const choice = byId("rsam-channel");
  choice.append(...activity.channels.map((channel) => new Option(channel, channel)));
  if (sheets.length) choice.value = sheets[0].channel;
  byId("amplitudes").hidden = !activity.channels.length;
  byId("rsam-bin").textContent = spanText(activity.bin_ms);
  byId("availability").style.height = `${44 + AVAILABILITY_ROW * activity.channels.length}px`;

  plotOverTime("counts", paintCounts, catalogue, { showsEvents: true });
  plotOverTime("frequency-index", paintFrequencyIndex, catalogue, { showsEvents: true });
  const rsam = plotOverTime("rsam", paintRsam, catalogue);
  plotOverTime("availability", paintAvailability, catalogue, { bottom: 40 });
  choice.onchange = () => rsam.draw();
}

function paintCounts(plot, catalogue) {
  const { events, labels, rows, timeRange } = catalogue;
  const mostBars = Math.min(plot.width / 6, 24 + rows.length / 4);
  const step = timeStep((timeRange[1] - timeRange[0]) / mostBars);
  const order = [...labels.colours.keys()];
  const bins = new Map();
  for (const row of rows) {
    const bin = Math.floor(events.time_ms[row] / step);
    if (!bins.has(bin))
      bins.set(
        bin,
        order.map(() => 0),
      );
    bins.get(bin)[order.indexOf(labels.of(row))]++;
  }
  const totals = [...bins.values()].map((counts) => counts.reduce((a, b) => a + b));
  setTimeAxis(plot, catalogue, [0, 1.08 * Math.max(1, ...totals)]);
  plot.yAxis(numberTicks(plot.y.range, 5, 1), "Events");
  byId("count-bin").textContent = spanText(step).replace(/^1 /, "");
  plot.inside((context) => {
    for (const [bin, counts] of bins) {
      let below = 0;
      counts.forEach((count, index) => {
        context.fillStyle = labels.colour(order[index]);
        const width = step * plot.x.slope - 1;
        context.fillRect(plot.x(bin * step) + 0.5, plot.y(below), width, count * plot.y.slope);
        below += count;
      });
    }
  });
  if (!rows.length) plot.message("No events");
  return (x) => {
    const bin = Math.floor(plot.x.invert(x) / step);
    const tally = (count, index) => count && `${labelName(order[index])}: ${grouped(count)}`;
    return bins.has(bin) && { lines: [timeText(bin * step, 19), ...bins.get(bin).map(tally)] };
  };
}

function paintFrequencyIndex(plot, catalogue) {
  const { time_ms, network_index } = catalogue.events;
  // Events from before there was a network value have only their clearest channel's.
  const frequency_index = catalogue.events.frequency_index.map((index, row) => {
    return Number.isFinite(network_index[row]) ? network_index[row] : index;
  });
  const rows = catalogue.rows.filter((row) => Number.isFinite(frequency_index[row]));
  setTimeAxis(plot, catalogue, paddedRange(frequency_index, 0.15));
  plot.yAxis(numberTicks(plot.y.range, 4), "Frequency index");
  const pixelOf = (row) => [plot.x(time_ms[row]), plot.y(frequency_index[row])];
  plot.inside(() => drawDots(plot, rows, pixelOf, (row) => catalogue.colourOf(row)));
  if (!rows.length) plot.message("No measurements");
  return (x, y) => nearestEvent(catalogue, rows, pixelOf, x, y);
}

function paintRsam(plot, catalogue) {
  const { channels, rsam: counts, rsam_um_s, start_ms, bin_ms } = catalogue.report.activity;
  const [chosen, bins] = [byId("rsam-channel").selectedIndex, counts.shape[1]];
  const isVelocity = rsam_um_s?.subarray(chosen * bins, (chosen + 1) * bins).some(Number.isFinite);
  const [rsam, unit] = isVelocity ? [rsam_um_s, "µm/s"] : [counts, "input units"];
  const logs = rsam.map(Math.log10);
  setTimeAxis(plot, catalogue, paddedRange(logs, 0.2));
  plot.yAxis(logTicks(plot.y.range, 5), `RSAM (${unit})`);
  const pointsOf = (channel) => {
    return Array.from(logs.subarray(channel * bins, (channel + 1) * bins), (value, bin) => {
      return [plot.x(start_ms + (bin + 0.5) * bin_ms), plot.y(value)];
    });
  };
  plot.inside((context) => {
    channels.forEach((_, channel) => plot.line(pointsOf(channel), "#b6bec8"));
    const points = pointsOf(chosen);
    plot.line(points, INK, bins > plot.width ? 1 : 1.8);
    const isMeasured = (bin) => Number.isFinite(points[bin]?.[1]);
    context.fillStyle = INK;
    points.forEach(([x, y], bin) => {
      if (!isMeasured(bin - 1) && !isMeasured(bin + 1)) context.fillRect(x - 1.5, y - 1.5, 3, 3);
    });
  });
  return (x) => {
    const bin = Math.floor((plot.x.invert(x) - start_ms) / bin_ms);
    const value = bin >= 0 && bin < bins && significant(rsam[chosen * bins + bin]);
    return (
      value && {
        lines: [timeText(start_ms + bin * bin_ms, 16), `RSAM ${value}${isVelocity ? " µm/s" : ""}`],
      }
    );
  };
}

function paintAvailability(plot, catalogue) {
  const { channels, coverage, start_ms, bin_ms } = catalogue.report.activity;
  const bins = coverage.shape[1];
  setTimeAxis(plot, catalogue, [channels.length, 0], "Time (UTC)");
  channels.forEach((name, row) => plot.text(name, plot.left - 7, plot.y(row + 0.5), "right"));
  const stateOf = (share) => (share > 0.995 ? "#8aa4bd" : share > 0 ? "#e3a008" : null);
  plot.inside((context) => {
    channels.forEach((_, row) => {
      const states = Array.from(coverage.subarray(row * bins, (row + 1) * bins), stateOf);
      for (let first = 0, last = 1; first < bins; first = last++) {
        while (last < bins && states[last] === states[first]) last++;
        if (!states[first]) continue;
        context.fillStyle = states[first];
        const width = Math.max((last - first) * bin_ms * plot.x.slope, 1);
        context.fillRect(
          plot.x(start_ms + first * bin_ms),
          plot.y(row) + 2,
          width,
          plot.y.slope - 4,
        );
      }
    });
  });
  return (x, y) => {
    const row = Math.min(Math.floor(plot.y.invert(y)), channels.length - 1);
    const bin = Math.floor((plot.x.invert(x) - start_ms) / bin_ms);
    const share = `${percent(coverage[row * bins + bin])} of ${spanText(bin_ms)} has data`;
    const lines = [channels[row], timeText(start_ms + bin * bin_ms, 16), share];
    return bin >= 0 && bin < bins && { lines };
  };
}
