// What every map has: meridians and parallels, stations and a scale. Its units are km.

import { degreesText } from "./format.js";
import { FAINT, INK, MUTED } from "./plot.js";
import { multiples, numberTicks, roundStep } from "./ticks.js";

const RADIAN = Math.PI / 180;
const EQUATORIAL_RADIUS_KM = 6378.137;
const SQUARED_ECCENTRICITY = 0.00669438;
const POLAR_DEGREES = 89; // beyond which meridians crowd too closely to label

/** LocalFrame.to_km of _geodesy.py: [east, north] of a point. */
export function toKm(frame, latitude, longitude) {
  const turn = (longitude - frame.longitude) * RADIAN;
  const position = (degrees) => {
    const [sin, cos] = [Math.sin(degrees * RADIAN), Math.cos(degrees * RADIAN)];
    const radius = EQUATORIAL_RADIUS_KM / Math.sqrt(1 - SQUARED_ECCENTRICITY * sin ** 2);
    return { sin, cos, out: radius * cos, up: radius * sin * (1 - SQUARED_ECCENTRICITY) };
  };
  const [centre, point] = [position(frame.latitude), position(latitude)];
  const outward = point.out * Math.cos(turn) - centre.out;
  return [point.out * Math.sin(turn), centre.cos * (point.up - centre.up) - centre.sin * outward];
}

export function drawGraticule(plot, frame) {
  if (Math.abs(frame.latitude) > POLAR_DEGREES) {
    plot.xAxis(numberTicks(plot.x.range, 6));
    plot.yAxis(numberTicks(plot.y.range, 6), "km");
    return;
  }
  const perDegree = toKm(frame, frame.latitude + 0.01, frame.longitude + 0.01).map(
    (km) => 100 * km,
  );
  const longitudes = plot.x.range.map((km) => frame.longitude + km / perDegree[0]);
  const latitudes = plot.y.range.map((km) => frame.latitude + km / perDegree[1]);
  const pixelOf = (latitude, longitude) => {
    const [east, north] = toKm(frame, latitude, longitude);
    return [plot.x(east), plot.y(north)];
  };
  for (const [longitude, digits] of roundDegrees(longitudes, plot.width / 90)) {
    const line = latitudes.map((latitude) => pixelOf(latitude, longitude));
    plot.inside(() => plot.line(line, FAINT));
    const text = degreesText(((longitude + 540) % 360) - 180, digits, "EW");
    if (line[0][0] < plot.right - 16) plot.text(text, line[0][0], plot.bottom + 13, "center");
  }
  for (const [latitude, digits] of roundDegrees(latitudes, plot.height / 60)) {
    const along = [longitudes[0], (longitudes[0] + longitudes[1]) / 2, longitudes[1]];
    const line = along.map((longitude) => pixelOf(latitude, longitude));
    plot.inside(() => plot.line(line, FAINT));
    plot.text(degreesText(latitude, digits, "NS"), plot.left - 6, line[0][1], "right");
  }
}

function roundDegrees(range, most) {
  const step = roundStep((range[1] - range[0]) / most);
  const digits = Math.max(Math.ceil(-Math.log10(step) - 1e-6), 0);
  return multiples(range, step).map((degrees) => [degrees, digits]);
}

/** Triangles, hollow for a station without data, with each name where it covers no other. */
export function drawSites(plot, sites, pixelOf, { named = true } = {}) {
  const { context } = plot;
  const taken = sites.map(pixelOf).map(([x, y]) => ({ x, y, reach: 6 }));
  const covers = (a, b) => Math.abs(a.x - b.x) < a.reach + b.reach && Math.abs(a.y - b.y) < 12;
  const isInside = ({ x, y, reach }) =>
    plot.holds(x - reach, y - 6) && plot.holds(x + reach, y + 6);
  for (const site of sites) {
    const [x, y] = pixelOf(site);
    const [fillStyle, strokeStyle] = site.has_data ? [INK, "#fff"] : ["#fff", MUTED];
    Object.assign(context, { fillStyle, strokeStyle, lineWidth: 1 });
    const triangle = new Path2D(`M${x} ${y - 7}l6.5 11h-13z`);
    context.fill(triangle);
    context.stroke(triangle);
    const reach = context.measureText(site.name).width / 2 + 1;
    const spot = [
      [0, -15],
      [reach + 8, 0],
      [-reach - 8, 0],
      [0, 13],
    ]
      .map(([across, down]) => ({ x: x + across, y: y + down, reach }))
      .find((each) => isInside(each) && !taken.some((other) => covers(each, other)));
    if (!named || !spot) continue;
    taken.push(spot);
    plot.label(site.name, spot.x, spot.y, "center", site.has_data ? INK : MUTED);
  }
}

export function drawScaleBar(plot) {
  const km = Number(roundStep(plot.width / plot.x.slope / 9).toPrecision(1));
  const [left, y] = [plot.left + 14, plot.bottom - 14];
  const right = left + km * plot.x.slope;
  const bar = [
    [left, y - 5],
    [left, y],
    [right, y],
    [right, y - 5],
  ];
  plot.line(bar, "#ffffffdd", 4);
  plot.line(bar, INK, 1.5);
  plot.label(km < 1 ? `${1000 * km} m` : `${km} km`, (left + right) / 2, y - 11, "center");
}

/** The 90% confidence ellipse of a row of places, as the context's path. */
export function traceEllipse(plot, places, row) {
  const [major, minor] = [places.major_km[row], places.minor_km[row]].map(
    (km) => km * plot.x.slope,
  );
  const [x, y] = [plot.x(places.east_km[row]), plot.y(places.north_km[row])];
  plot.context.beginPath();
  plot.context.ellipse(x, y, minor, major, places.azimuth_deg[row] * RADIAN, 0, 2 * Math.PI);
}
