// Families of repeating events: when each was active, its stack, and labelling it at once.

import { byId } from "./dom.js";
import { counted, degreesText, fixed, flagName, grouped, timeText } from "./format.js";
import { INK, MUTED, Plot } from "./plot.js";
import { numberTicks } from "./ticks.js";
import { plotOverTime, setTimeAxis } from "./time-axis.js";

const MOST_LANES = 40;
const FAMILY_LANE = 14; // pixels
const MOST_CHOICES = 2000;

export function setUpFamilies(catalogue) {
  const members = new Map();
  catalogue.events.family.forEach((number, row) => {
    if (number) (members.get(number) ?? members.set(number, []).get(number)).push(row);
  });
  byId("families").hidden = byId("family").hidden = !members.size;
  if (!members.size) return;
  const bySize = [...members.keys()].sort((a, b) => members.get(b).length - members.get(a).length);
  const lanes = bySize.slice(0, MOST_LANES).sort((a, b) => members.get(a)[0] - members.get(b)[0]);
  const inFamilies = [...members.values()].reduce((sum, rows) => sum + rows.length, 0);
  byId("family-note").textContent =
    `${counted(inFamilies, "event")} in ${grouped(members.size)}` +
    `${lanes.length < members.size ? `, of which the ${lanes.length} largest are drawn` : ""}. ` +
    "Click one to see only its members.";
  for (const number of bySize.slice(0, MOST_CHOICES)) {
    byId("family").append(new Option(`Family ${number} (${members.get(number).length})`, number));
  }
  byId("family-timeline").style.height = `${Math.max(48 + FAMILY_LANE * lanes.length, 150)}px`;

  const shown = () => catalogue.filter.family || bySize[0];
  const paint = (plot) => paintLanes(plot, catalogue, lanes, members);
  plotOverTime("family-timeline", paint, catalogue, { showsEvents: true, bottom: 40 });
  const paintShown = () => paintStack(stack, catalogue.report.families, shown());
  const stack = new Plot("family-stack", { left: 110, bottom: 40 }, paintShown);
  byId("family-label").onchange = ({ target }) => {
    catalogue.labels.set(members.get(shown()), target.value);
  };
  catalogue.follow(() => {
    showFamily(catalogue, shown(), members.get(shown()));
    stack.draw();
  });
}

function showFamily({ labels, report }, number, rows) {
  const options = labels.classes.map((label) => new Option(label, label));
  const title = new Option(`Label all ${grouped(rows.length)} as…`, "", true, true);
  byId("family-label").replaceChildren(title, ...options);
  byId("family-title").textContent = `Family ${number}`;
  const origin = report.families.stacks[number]?.origin;
  byId("family-place").textContent = origin ? stackPlaceText(origin) : "Its stack is not located.";
}

function stackPlaceText({ latitude, longitude, depth_km, horizontal_error_km, flags }) {
  const [error, depth] = [fixed(horizontal_error_km, 2), fixed(depth_km, 2)];
  return [
    `Its stack is at ${degreesText(latitude, 4, "NS")} ${degreesText(longitude, 4, "EW")}`,
    error && ` ± ${error} km`,
    depth && `, ${depth} km deep`,
    flags.length ? `. Unreliable: ${flags.map(flagName).join(", ")}.` : ".",
  ].join("");
}

function paintLanes(plot, catalogue, lanes, members) {
  const { time_ms } = catalogue.events;
  setTimeAxis(plot, catalogue, [lanes.length, 0], "Time (UTC)");
  const nameOf = (number) => `${number} (${grouped(members.get(number).length)})`;
  lanes.forEach((number, lane) => {
    const colour = number === catalogue.filter.family ? INK : MUTED;
    plot.text(nameOf(number), plot.left - 7, plot.y(lane + 0.5), "right", colour);
  });
  plot.inside((context) => {
    lanes.forEach((number, lane) => {
      const [rows, y] = [members.get(number), plot.y(lane + 0.5)];
      if (number === catalogue.filter.family) {
        context.fillStyle = "#0969da26";
        context.fillRect(plot.left, plot.y(lane), plot.width, plot.y.slope);
      }
      plot.line(
        [rows[0], rows.at(-1)].map((row) => [plot.x(time_ms[row]), y]),
        "#b6bec8",
      );
      let last = null;
      for (const row of rows) {
        const x = Math.round(plot.x(time_ms[row]));
        if (x === last) continue;
        context.fillStyle = catalogue.colourOf(row);
        context.fillRect((last = x) - 1, y - 5, 2, 10);
      }
    });
  });
  return (_, y) => {
    const number = lanes[Math.min(Math.floor(plot.y.invert(y)), lanes.length - 1)];
    const [from, to] = [0, -1].map((at) => timeText(time_ms[members.get(number).at(at)], 19));
    const open = () => {
      byId("family").value = number === catalogue.filter.family ? "" : number;
      catalogue.setFilter({ family: Number(byId("family").value) });
    };
    return { lines: [`Family ${nameOf(number)}`, `${from} to ${to}`], open };
  };
}

function paintStack(plot, { channels, stacks }, number) {
  if (!stacks[number]) return plot.message("Only the largest families' stacks are in the report");
  const { rate, starts_s, levels } = stacks[number];
  const length = levels.shape[1];
  plot.setRanges([0, Math.max(...starts_s) + length / rate], [channels.length, 0]);
  plot.xAxis(numberTicks(plot.x.range, 6), "Seconds");
  channels.forEach((name, row) => plot.text(name, plot.left - 7, plot.y(row + 0.5), "right"));
  plot.inside(() => {
    starts_s.forEach((start, row) => {
      if (start === null) return;
      const points = Array.from(levels.subarray(row * length, (row + 1) * length), (level, at) => {
        return [plot.x(start + at / rate), plot.y(row + 0.5 - level / 270)];
      });
      plot.line(points, INK);
    });
  });
}
