// The helicorder, with each event drawn in the colour of its class.

import { byId } from "./dom.js";
import { MINUTE, SECOND, significant, timeText } from "./format.js";
import { Plot } from "./plot.js";
import { multiples, timeStep } from "./ticks.js";

const OVERHANG = 1; // lines of room above the first and below the last
const PENS = ["#3d444d", "#6e7781"];

export function setUpHelicorder(catalogue) {
  const { sheets, has_waveforms } = catalogue.report;
  byId("sheets").hidden = !sheets.length;
  byId("no-waveforms").hidden = has_waveforms;
  byId("no-sheets").hidden = !has_waveforms || sheets.length > 0;
  if (!sheets.length) return;

  const choice = byId("sheet");
  choice.append(...sheets.map((s) => new Option(`${s.channel}, ${timeText(s.start_ms, 10)}`)));
  let owners;
  const sheet = () => sheets[choice.selectedIndex];
  const plot = new Plot("helicorder", { left: 64, bottom: 40 }, () => {
    owners = columnOwners(catalogue, sheet());
    paintSheet(plot, catalogue, sheet(), owners);
  });
  plot.onPoint((x, y) => {
    const columns = sheet().envelope.shape[1];
    const column = Math.floor((columns * (x - plot.left)) / plot.width);
    const row = owners[Math.round(plot.y.invert(y)) * columns + column];
    return row >= 0 && catalogue.pointTo(row);
  });
  choice.onchange = () => {
    const lines = sheet().envelope.shape[0];
    plot.canvas.style.height = `${48 + (lines + 1) * Math.min(Math.max(560 / lines, 17), 38)}px`;
    byId("line-amplitude").textContent = significant(sheet().line_amplitude);
    plot.draw();
  };
  choice.onchange();
  catalogue.addEventListener("change", () => plot.draw());
}

/** For each column of each line, the row of the event that is going on, or -1. */
function columnOwners({ events, rows }, { envelope, start_ms, line_ms }) {
  const [lines, columns] = envelope.shape;
  const owners = new Int32Array(lines * columns).fill(-1);
  for (const row of rows) {
    const first = ((events.onset_ms[row] - start_ms) / line_ms) * columns;
    const length = (((events.duration_s[row] || 0) * SECOND) / line_ms) * columns;
    const last = Math.ceil(first + Math.max(length, 4));
    if (last > 0) owners.fill(row, Math.max(Math.floor(first), 0), last);
  }
  return owners;
}

function paintSheet(plot, catalogue, sheet, owners) {
  const [lines, columns] = sheet.envelope.shape;
  plot.setRanges([0, sheet.line_ms], [lines - 1 + OVERHANG, -OVERHANG]);
  const [unit, name] = sheet.line_ms > 2 * MINUTE ? [MINUTE, "Minutes"] : [SECOND, "Seconds"];
  const step = Math.max(timeStep(sheet.line_ms / 12), unit);
  plot.xAxis(
    multiples(plot.x.range, step).map((ms) => [ms, String(ms / unit)]),
    name,
  );
  const width = plot.width / columns;
  for (let line = 0; line < lines; line++) {
    const start = timeText(sheet.start_ms + line * sheet.line_ms, sheet.line_ms < MINUTE ? 19 : 16);
    plot.text(start.slice(11), plot.left - 7, plot.y(line), "right");
  }
  plot.inside((context) => {
    for (let line = 0; line < lines; line++) {
      const offset = line * columns;
      for (let first = 0, last = 1; first < columns; first = last++) {
        const row = owners[offset + first];
        while (last < columns && owners[offset + last] === row) last++;
        const colour = row < 0 ? PENS[line % 2] : catalogue.colourOf(row);
        if (row >= 0) {
          const [x, top] = [plot.left + first * width, plot.y(line - 0.42)];
          context.fillStyle = `${colour}1f`;
          context.fillRect(x, top, (last - first) * width, 0.84 * plot.y.slope);
        }
        plot.line(penStrokes(plot, sheet, line, first, last), colour, 0.6);
      }
    }
  });
}

/** The pen's path through some columns of a line. */
function* penStrokes(plot, { envelope, levels_per_line, no_data }, line, first, last) {
  const columns = envelope.shape[1];
  for (let column = first; column < last; column++) {
    const x = plot.left + ((column + 0.5) * plot.width) / columns;
    for (const side of column % 2 ? [0, 1] : [1, 0]) {
      const level = envelope[2 * (line * columns + column) + side];
      yield [x, level === no_data ? NaN : plot.y(line - level / levels_per_line)];
    }
  }
}
