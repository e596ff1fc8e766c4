// @ts-check
// Violations over time as bars. The bars are HTML, so that their labels keep their size in a narrow window.

import { button, counted, element, thousands } from "./elements.js";

/** @typedef {import("./model.js").Period} Period */
/** @typedef {{unit: string, periods: Period[]}} Axis */

const MOST_BARS = 60;
/** So many letters fit under the narrowest chart. */
const ROOM_FOR_LABELS = 44;
const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const YEAR = 365 * DAY;
/** Each with its length, and how much of an ISO date its label needs. @type {[string, number, number][]} */
const FIXED_UNITS = [
  ["10 milliseconds", 10, 22], ["second", SECOND, 19], ["10 seconds", 10 * SECOND, 19], ["minute", MINUTE, 16],
  ["5 minutes", 5 * MINUTE, 16], ["15 minutes", 15 * MINUTE, 16], ["hour", HOUR, 16], ["6 hours", 6 * HOUR, 16],
  ["day", DAY, 10], ["week", 7 * DAY, 10],
];
/** The same with their lengths in months. @type {[string, number, number][]} */
const CALENDAR_UNITS = [["month", 1, 7], ["quarter", 3, 7], ["year", 12, 4], ["10 years", 120, 4], ["200 years", 2400, 4]];
/** Weeks start on a Monday, and this is one. */
const MONDAY = Date.UTC(1970, 0, 5);

/**
 * The range that the bars cover. A date such as 9999-12-31 would squeeze all others into one bar. So where a gap is ten
 * times as wide as the side of it that has more different values, the other side is left to a bar of its own.
 * @param {Float64Array} sorted Different values, the least first.
 * @param {number} leastWidth A side counts as at least this wide. With 0, a side of one value never wins.
 * @returns {[number, number]}
 */
function mainRange(sorted, leastWidth) {
  let widest = 1;
  for (let at = 2; at < sorted.length; at++) {
    if (sorted[at] - sorted[at - 1] > sorted[widest] - sorted[widest - 1]) widest = at;
  }
  const side = 2 * widest >= sorted.length ? sorted.subarray(0, widest) : sorted.subarray(widest);
  const width = Math.max(side[side.length - 1] - side[0], leastWidth);
  const isFarOff = sorted.length > 1 && width > 0 && sorted[widest] - sorted[widest - 1] > 10 * width;
  return isFarOff ? mainRange(side, leastWidth) : [sorted[0], sorted[sorted.length - 1]];
}

/**
 * Periods that follow each other up to `last`, or null if that takes too many.
 * @param {(step: number) => number} start @param {(start: number) => string} label @param {number} last
 */
function periodsUpTo(start, label, last) {
  const periods = [];
  for (let step = 0; start(step) <= last; step++) {
    if (step === MOST_BARS) return null;
    periods.push({ from: start(step), to: start(step + 1), label: label(start(step)) });
  }
  return periods;
}

/** In the finest unit that gives few enough bars. @param {number} first @param {number} last @returns {Axis} */
function axisOfDates(first, last) {
  const label = (/** @type {number} */ length) => (/** @type {number} */ time) =>
    new Date(time).toISOString().slice(0, length).replace("T", " ");
  for (const [unit, size, length] of FIXED_UNITS.slice(first === last ? 1 : 0)) {
    const origin = MONDAY + Math.floor((first - MONDAY) / size) * size;
    const periods = periodsUpTo((step) => origin + step * size, label(length), last);
    if (periods) return { unit, periods };
  }
  const month = 12 * new Date(first).getUTCFullYear() + new Date(first).getUTCMonth();
  for (const [unit, size, length] of CALENDAR_UNITS) {
    const origin = Math.floor(month / size) * size;
    const periods = periodsUpTo((step) => new Date(0).setUTCFullYear(0, origin + step * size), label(length), last);
    if (periods) return { unit, periods };
  }
  return axisOfNumbers(first, last, true);
}

/** In steps of 1, 2 or 5 times a power of ten. @param {number} first @param {number} last @param {boolean} areWhole @returns {Axis} */
function axisOfNumbers(first, last, areWhole) {
  // Without rounding, three steps of 0.1 would end after 0.3.
  const rounded = (/** @type {number} */ number) => Number(number.toPrecision(15));
  const least = Math.max((last - first) / (MOST_BARS - 2), areWhole || first === last ? 1 : 0, Math.abs(last) * 1e-13);
  const power = 10 ** Math.floor(Math.log10(least));
  const size = rounded(power * ([1, 2, 5].find((digit) => digit * power >= least) ?? 10));
  let origin = Math.floor(first / size);
  if (rounded((origin + 1) * size) <= first) origin += 1;
  if (rounded(origin * size) > first) origin -= 1;
  return { unit: `step of ${size}`, periods: periodsUpTo((step) => rounded((origin + step) * size), String, last) ?? [] };
}

/** Periods that cover all these positions. @param {number[]} positions @param {string} scale @returns {Axis} */
function axisOf(positions, scale) {
  const sorted = Float64Array.from(new Set(positions)).sort();
  const [first, last] = mainRange(sorted, scale === "dates" ? YEAR : 0);
  const { unit, periods } =
    scale === "dates" ? axisOfDates(first, last) : axisOfNumbers(first, last, sorted.every(Number.isInteger));
  const end = periods[periods.length - 1].to;
  if (sorted[0] < periods[0].from) periods.unshift({ from: -Infinity, to: periods[0].from, label: "much earlier" });
  if (sorted[sorted.length - 1] >= end) periods.push({ from: end, to: Infinity, label: "much later" });
  return { unit, periods };
}

/** Labels under as many bars as there is room for, and always under the first and the last. @param {Period[]} periods */
function labelsOf(periods) {
  const letters = Math.max(...periods.map(({ label }) => label.length));
  const last = periods.length - 1;
  const every = Math.ceil((periods.length * (1.5 * letters + 2)) / ROOM_FOR_LABELS);
  const isLabelled = (/** @type {number} */ at) => at === 0 || at === last || (at % every === 0 && last - at >= every);
  return element(every > 1 ? "div.axis.crowded" : "div.axis", ...periods.map(({ label }, at) => element("span", isLabelled(at) ? label : "")));
}

/**
 * The parts of a chart of these violations. A click on a bar chooses its period.
 * @param {import("./model.js").Results} results @param {number[]} violations
 * @param {Period | null} chosen @param {(period: Period | null) => void} choose
 */
export function chartOf(results, violations, chosen, choose) {
  const placed = violations.filter((number) => Number.isFinite(results.positions[number]));
  const unplaced = violations.length - placed.length;
  const note = unplaced > 0 ? `${counted(unplaced, "violation")} without a time left out` : "";
  if (placed.length === 0) return [element("figcaption", note || "No violations to chart")];
  const { unit, periods } = axisOf(placed.map((number) => results.positions[number]), results.scale);
  const counts = periods.map(() => ({ permanent: 0, current: 0 }));
  for (const number of placed) {
    const count = counts[periods.findIndex((period) => results.positions[number] < period.to)];
    count[["CV", "V?"].includes(results.kindOfViolation(number)) ? "current" : "permanent"] += 1;
  }
  const most = Math.max(...counts.map(({ permanent, current }) => permanent + current));
  const isOutlying = (/** @type {Period} */ period) => !Number.isFinite(period.to - period.from);
  const bars = periods.map((period, at) => {
    const isChosen = chosen?.from === period.from && chosen.to === period.to;
    const bar = button(isOutlying(period) ? "button.outlying" : "button", () => choose(isChosen ? null : period));
    for (const [kind, count] of Object.entries(counts[at]).filter(([, count]) => count > 0)) {
      bar.appendChild(element(`i.${kind}`)).style.height = `${(100 * count) / most}%`;
    }
    bar.title = `${period.label}: ${thousands(counts[at].permanent)} permanent, ${thousands(counts[at].current)} unmet at the end`;
    bar.ariaPressed = String(isChosen);
    bar.toggleAttribute("disabled", bar.childElementCount === 0);
    return bar;
  });
  const title = results.scale === "events" ? `Violations by event${unit === "step of 1" ? "" : `, per ${unit}`}` : `Violations per ${unit}`;
  const key = (/** @type {"permanent" | "current"} */ kind, /** @type {string} */ words) =>
    counts.some((count) => count[kind] > 0) ? [element(`i.${kind}`), `${words} `] : [];
  return [
    element("figcaption", element("b", title), element("span.quiet", ...key("permanent", "permanent"), ...key("current", "unmet"))),
    element("div.plot", element("span", thousands(most)), element("div.bars", ...bars), labelsOf(periods)),
    ...(note ? [element("p.quiet", note)] : []),
  ];
}
