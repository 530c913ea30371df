// The map of epicentres and the depth section.

import { drawGraticule, drawScaleBar, drawSites, traceEllipse } from "./basemap.js";
import { byId } from "./dom.js";
import { counted, grouped } from "./format.js";
import { drawCrosses, drawDots, nearestEvent } from "./marks.js";
import { Plot } from "./plot.js";
import { numberTicks, paddedRange } from "./ticks.js";

const MOST_ERRORS = 400; // more would hide the events themselves
const NARROWEST_KM = 0.02;

export function setUpLocations(catalogue) {
  const { events, report } = catalogue;
  const located = catalogue.allRows.some((row) => catalogue.locationOf(row) !== "none");
  byId("locations").hidden = !located && !report.chart.sites.length;
  byId("no-locations").hidden = !byId("locations").hidden;
  if (byId("locations").hidden) return;

  byId("silent-sites").hidden = report.chart.sites.every((site) => site.has_data);
  const view = { catalogue, extent: report.chart };
  const map = new Plot("map", { left: 66, bottom: 24 }, () => paintMap(map, view));
  const section = new Plot("section", { left: 66, bottom: 40 }, () => {
    paintSection(section, view, map);
  });
  const redraw = () => {
    view.trusted = catalogue.rows.filter((row) => events.trusted[row]);
    view.flagged = catalogue.rows.filter((row) => events.flagged[row] && byId("flagged").checked);
    view.errors = byId("errors").checked && view.trusted.length <= MOST_ERRORS;
    map.draw();
    section.draw();
    byId("map-note").textContent = mapNote(map, view);
  };
  const show = (extent) => {
    view.extent = extent;
    redraw();
  };
  map.onZoom(
    (east_km, north_km) => {
      if (!east_km) show(report.chart);
      else if (east_km[1] - east_km[0] > NARROWEST_KM) show({ ...view.extent, east_km, north_km });
    },
    { box: true },
  );
  for (const plot of [map, section]) {
    plot.onPoint((x, y) => {
      return nearestEvent(catalogue, view.trusted.concat(view.flagged), plot.pixelOf, x, y);
    });
  }
  byId("fit-network").onclick = () => show(report.chart);
  byId("fit-events").onclick = () => show(extentOf(events, view.trusted) ?? report.chart);
  byId("fit-all").onclick = () => {
    show(extentOf(events, view.trusted.concat(view.flagged), report.chart) ?? report.chart);
  };
  for (const id of ["errors", "flagged", "section-axis"]) byId(id).onchange = redraw;
  catalogue.follow(redraw);
}

/** The ranges that hold some rows, and another extent if there is one. */
function extentOf(events, rows, other = {}) {
  const range = (axis) =>
    paddedRange(rows.map((row) => events[axis][row]).concat(other[axis]), 0.2);
  const axes = ["east_km", "north_km", "depth_km"];
  return rows.length ? Object.fromEntries(axes.map((axis) => [axis, range(axis)])) : null;
}

function paintMap(plot, view) {
  const { events, report } = view.catalogue;
  plot.setEqualRanges(view.extent.east_km, view.extent.north_km);
  plot.pixelOf = (row) => [plot.x(events.east_km[row]), plot.y(events.north_km[row])];
  drawGraticule(plot, report.chart.frame);
  plot.inside(() => {
    drawOrigins(plot, view, (row) => traceEllipse(plot, events, row));
    drawSites(plot, report.chart.sites, (site) => [plot.x(site.east_km), plot.y(site.north_km)]);
    drawScaleBar(plot);
  });
}

function paintSection(plot, view, map) {
  const { events, report } = view.catalogue;
  const axis = byId("section-axis").value;
  plot.setRanges((axis === "east_km" ? map.x : map.y).range, [...view.extent.depth_km].reverse());
  plot.pixelOf = (row) => [plot.x(events[axis][row]), plot.y(events.depth_km[row])];
  const sites = report.chart.sites.filter((site) => site.depth_km !== null);
  const direction = axis === "east_km" ? "East" : "North";
  plot.xAxis(numberTicks(plot.x.range, plot.width / 60), `${direction} of the centre (km)`);
  plot.yAxis(numberTicks(plot.y.range, plot.height / 35), `Km below ${report.chart.datum}`);
  plot.inside((context) => {
    drawOrigins(plot, view, (row) => {
      const [[x, y], reach] = [plot.pixelOf(row), events.depth_error_km[row] * plot.y.slope];
      context.beginPath();
      context.moveTo(x, y - reach);
      context.lineTo(x, y + reach);
    });
    const pixelOf = (site) => [plot.x(site[axis]), plot.y(site.depth_km)];
    drawSites(plot, sites, pixelOf, { named: false });
  });
}

/** `traceError(row)` makes the path of an origin's error. */
function drawOrigins(plot, { catalogue, trusted, flagged, errors }, traceError) {
  const colourOf = (row) => catalogue.colourOf(row);
  drawCrosses(plot, flagged, plot.pixelOf);
  for (const row of errors ? trusted : []) {
    traceError(row);
    const strokeStyle =
      colourOf(row) + (trusted.length > 100 ? "20" : trusted.length > 20 ? "40" : "70");
    Object.assign(plot.context, { strokeStyle, lineWidth: 1 }).stroke();
  }
  drawDots(plot, trusted, plot.pixelOf, colourOf);
}

function mapNote(plot, { trusted, flagged }) {
  const shown = trusted.concat(flagged);
  const outside = shown.filter((row) => plot.pixelOf && !plot.holds(...plot.pixelOf(row))).length;
  return [
    !shown.length && "No located event to show.",
    outside && `${counted(outside, "origin")} ${outside > 1 ? "lie" : "lies"} outside this view.`,
    trusted.length > MOST_ERRORS && `Errors are drawn for up to ${grouped(MOST_ERRORS)} events.`,
  ]
    .filter(Boolean)
    .join(" ");
}
