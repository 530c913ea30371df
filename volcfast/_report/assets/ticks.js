// Round values for axes and bins. A tick is [value, text].

import { DAY, HOUR, MINUTE, SECOND, significant, timeText } from "./format.js";

const TIME_STEPS = [
  ...[1, 2, 5, 10, 30].map((n) => n * SECOND),
  ...[1, 2, 5, 10, 30].map((n) => n * MINUTE),
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR),
  ...[1, 2, 7, 14].map((n) => n * DAY),
];

/** The least of 1, 2 or 5 times a power of ten that is no less than `least`. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * 0.999999);
}

export function timeStep(least) {
  return TIME_STEPS.find((step) => step >= least) ?? roundStep(least / DAY) * DAY;
}

export function multiples(range, step) {
  const first = Math.ceil(Math.min(...range) / step);
  const length = Math.floor(Math.max(...range) / step) - first + 1;
  return Array.from({ length }, (_, index) => (first + index) * step);
}

export function numberTicks(range, most, leastStep = 0) {
  const step = roundStep(Math.max(Math.abs(range[1] - range[0]) / most, leastStep));
  return multiples(range, step).map((value) => [value, String(Number(value.toPrecision(10)))]);
}

/** For an axis whose values are logarithms. */
export function logTicks(range, most) {
  const span = range[1] - range[0];
  const factors = span < 1.5 ? [1, 2, 5] : span < 2.5 ? [1, 3] : [1];
  return multiples([range[0] - 1, range[1]], Math.ceil(span / most))
    .flatMap((power) => factors.map((factor) => power + Math.log10(factor)))
    .filter((value) => value >= range[0] && value <= range[1])
    .map((value) => [value, significant(10 ** value)]);
}

export function timeTicks(range, most) {
  const least = (range[1] - range[0]) / most;
  if (least > 14 * DAY) return monthTicks(range, least / (30 * DAY));
  const step = timeStep(least);
  return multiples(range, step).map((ms) => {
    return [ms, ms % DAY ? timeText(ms, step < MINUTE ? 19 : 16).slice(11) : timeText(ms, 10)];
  });
}

function monthTicks(range, leastMonths) {
  const step = [1, 2, 3, 6].find((n) => n >= leastMonths) ?? 12 * roundStep(leastMonths / 11.9);
  const months = range.map((ms) => 12 * new Date(ms).getUTCFullYear() + new Date(ms).getUTCMonth());
  return multiples(months, step)
    .map((month) => Date.UTC(Math.floor(month / 12), month % 12))
    .filter((ms) => ms >= range[0])
    .map((ms) => [ms, timeText(ms, step < 12 ? 7 : 4)]);
}

/** The range of the finite values, with room on each side. */
export function paddedRange(values, leastRoom) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  const room = Math.max(0.08 * (high - low), leastRoom);
  return low > high ? [-1, 1] : [low - room, high + room];
}
