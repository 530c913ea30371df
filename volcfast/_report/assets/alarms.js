// A lane for each alarm, marked while it stood raised.

import { byId } from "./dom.js";
import { timeText } from "./format.js";
import { plotOverTime, setTimeAxis } from "./time-axis.js";

const ALARM_LANE = 18; // pixels

export function setUpAlarms(catalogue) {
  const { rules, spells } = catalogue.report.alarms;
  const names = [...new Set([...rules, ...spells].map(({ name }) => name))];
  byId("alarm-lanes").hidden = !names.length || !catalogue.span;
  if (byId("alarm-lanes").hidden) return;
  byId("alarms").style.height = `${32 + ALARM_LANE * names.length}px`;
  plotOverTime("alarms", (plot) => paintAlarms(plot, catalogue, names), catalogue);
}

function paintAlarms(plot, catalogue, names) {
  const { spells } = catalogue.report.alarms;
  setTimeAxis(plot, catalogue, [names.length, 0]);
  names.forEach((name, lane) => plot.text(name, plot.left - 7, plot.y(lane + 0.5), "right"));
  const pixelsOf = ({ raised_ms = catalogue.span[0], cleared_ms = Infinity }) => {
    const left = plot.x(Math.min(raised_ms, catalogue.span[1])) - 1;
    return [left, Math.max(plot.x(Math.min(cleared_ms, catalogue.span[1])), left + 2)];
  };
  plot.inside((context) => {
    context.fillStyle = "#b3261e";
    for (const spell of spells) {
      const [left, right] = pixelsOf(spell);
      context.fillRect(left, plot.y(names.indexOf(spell.name)) + 3, right - left, ALARM_LANE - 6);
    }
  });
  return (x, y) => {
    const lines = spells
      .filter((spell) => spell.name === names[Math.floor(plot.y.invert(y))])
      .filter((spell) => pixelsOf(spell)[0] - 2 <= x && x <= pixelsOf(spell)[1] + 2)
      .slice(0, 8)
      .flatMap(({ name, message, raised_ms, cleared_ms }) => [
        `${name}: ${message}`,
        `${raised_ms ? timeText(raised_ms, 19) : "earlier"} to ` +
          (cleared_ms ? timeText(cleared_ms, 19) : "the end"),
      ]);
    return lines.length && { lines };
  };
}
