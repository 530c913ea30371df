// Numbers, times and flags in words. Times are milliseconds since 1970, and always UTC.

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const FLAG_MEANINGS = new Map([
  ["ambiguous", "another place fits nearly as well"],
  ["few_stations", "too few stations to check the solution"],
  ["grid_edge", "at the edge of the search grid"],
  ["large_error", "the error is large for this network"],
  ["maybe_distant", "it may come from outside the network"],
  ["maybe_chance", "unrelated onsets might line up as well"],
  ["missing_station", "a station that the learned locator needs has no data"],
  ["mixed_family", "its members do not all share one moveout"],
  ["other_event", "the arrivals may be another event's"],
  ["poor_fit", "many arrivals do not fit"],
  ["stations_in_line", "the stations lie on a line"],
  ["unfamiliar", "it is unlike the events that trained the locator"],
  ["unstable", "the two halves of the family disagree"],
  ["weak_correlation", "the stations agree only weakly"],
]);

export const flagName = (flag) => flag.replaceAll("_", " ");
export const flagMeaning = (flag) => FLAG_MEANINGS.get(flag) ?? flagName(flag);
export const labelName = (label) => label || "unlabelled";

export const isoTime = (ms) => new Date(Math.round(ms)).toISOString();

/** "2004-09-24 00:00:12.63", cut to a length. */
export const timeText = (ms, length = 22) => isoTime(ms).slice(0, length).replace("T", " ");

export const fixed = (value, digits) => (Number.isFinite(value) ? value.toFixed(digits) : "");
export const percent = (share) => (Number.isFinite(share) ? `${Math.round(100 * share)}%` : "");
export const grouped = (count) => count.toLocaleString("en-US");
export const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
export const withUnit = (text, unit) => text && `${text} ${unit}`;

/** Three digits of a number of any size, such as an amplitude in counts or in m/s. */
export function significant(value) {
  if (!Number.isFinite(value)) return "";
  const [size, rounded] = [Math.abs(value), Number(value.toPrecision(3))];
  return size && (size < 1e-3 || size >= 1e6) ? rounded.toExponential() : String(rounded);
}

export function spanText(ms) {
  const units = [
    [365.25 * DAY, "year"],
    [DAY, "day"],
    [HOUR, "hour"],
    [MINUTE, "minute"],
  ];
  const [size, name] = units.find(([each]) => ms >= each) ?? [SECOND, "second"];
  return counted(Number((ms / size).toPrecision(2)), name);
}

export function degreesText(degrees, digits, [positive, negative]) {
  return `${Math.abs(degrees).toFixed(digits)}°${degrees < 0 ? negative : positive}`;
}
