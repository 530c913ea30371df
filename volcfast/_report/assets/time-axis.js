// Pictures that share the report's period, which a drag on any of them chooses.

import { Plot } from "./plot.js";
import { timeTicks } from "./ticks.js";

const TIMELINE_LEFT = 116;
const SHORTEST_RANGE_MS = 2000;

/** `paint(plot, catalogue)` returns the function that says what lies under the pointer. */
export function plotOverTime(id, paint, catalogue, { showsEvents, ...margins } = {}) {
  let find;
  const repaint = () => (find = paint(plot, catalogue));
  const plot = new Plot(id, { left: TIMELINE_LEFT, bottom: 24, ...margins }, repaint);
  plot.onPoint((x, y) => find(x, y));
  plot.onZoom((timeRange) => {
    const usable = !timeRange || timeRange[1] - timeRange[0] > SHORTEST_RANGE_MS;
    if (usable) catalogue.setFilter({ timeRange });
  });
  catalogue.follow(() => {
    if (showsEvents || plot.x?.range !== catalogue.timeRange) plot.draw();
  });
  return plot;
}

export function setTimeAxis(plot, { timeRange }, yRange, title = "") {
  plot.setRanges(timeRange, yRange);
  plot.xAxis(timeTicks(timeRange, Math.max(plot.width / 85, 3)), title);
}
