// @ts-check
// A violation or a case as a row of the list, and many of them as CSV.

import { badge, counted, element, thousands, WORDS } from "./elements.js";
import { isViolated, verdictOf } from "./model.js";

/** @typedef {import("./model.js").Results} Results */

const MOST_RULE_NAMES = 3;

/** @param {string} kind */
export const conflictTag = (kind) => (kind === "conflict" ? [element("span.conflicts", "conflict")] : []);

/** `event 5, from event 1`. @param {Results} results @param {number} number */
export function whenText(results, number) {
  const { rules, events, starts, byTime } = results.violations;
  const at = byTime[number] ? "after event" : verdictOf(results.kindOfViolation(number)) === "PV" ? "event" : "unmet at event";
  const hasOwnStart = results.rules[rules[number]].isAlways && starts[number] < events[number];
  return `${at} ${thousands(events[number])}${hasOwnStart ? `, from ${thousands(starts[number])}` : ""}`;
}

/** @param {Results} results @param {number} number */
export function violationRow(results, number) {
  const { rules, times, messages } = results.violations;
  const kind = results.kindOfViolation(number);
  const facts = [messages[number], results.valuesText(number), whenText(results, number)].filter(Boolean);
  const time = times[number];
  return [
    badge(verdictOf(kind)),
    element("span", element("b", results.cases.names[results.caseOf[number]]), " ", results.rules[rules[number]].name, " ", ...conflictTag(kind)),
    element("small", facts.join(" · "), ...(time ? [" · ", element("time", time)] : [])),
  ];
}

/** 0 for the worst verdict. @param {Results} results @param {number} number @param {number} rule */
export const rankOfCase = (results, number, rule) => Object.keys(WORDS).indexOf(verdictOf(results.kindOfCase(number, rule)));

/** Of these rules, the one under which a case fares worst. @param {Results} results @param {number} number @param {number[]} rules */
export function worstRule(results, number, rules) {
  const rank = (/** @type {number} */ rule) => rankOfCase(results, number, rule);
  return rules.reduce((worst, rule) => (rank(rule) < rank(worst) ? rule : worst));
}

/** With its verdict under `rule`. @param {Results} results @param {number} number @param {number} rule */
export function caseRow(results, number, rule) {
  const kind = results.kindOfCase(number, rule);
  const violated = results.rules.filter((_, rule) => isViolated(results.kindOfCase(number, rule))).map(({ name }) => name);
  const names = violated.length > MOST_RULE_NAMES ? counted(violated.length, "rule") : violated.join(", ");
  return [
    badge(verdictOf(kind)),
    element("span", element("b", results.caseName(number)), " ", ...conflictTag(kind)),
    element("small", `${counted(results.cases.events[number], "event")} · violates ${names || "no rule"}`),
  ];
}

/** No spreadsheet takes such a cell for a formula. @param {string | number | null | undefined} value */
function csvCell(value) {
  const text = String(value ?? "");
  const guarded = /^\s*[=+\-@]/.test(text) && !/^-\d+(\.\d+)?$/.test(text) ? `'${text}` : text;
  return /[",;]/.test(guarded) ? `"${guarded.replaceAll('"', '""')}"` : guarded;
}

/** The byte-order mark tells a spreadsheet that this is UTF-8. @param {(string | number | null | undefined)[][]} rows */
const csvOf = (rows) => `\ufeff${rows.map((row) => `${row.map(csvCell).join(",")}\n`).join("")}`;

/** Each frozen name gets a column. @param {Results} results @param {number[]} numbers */
export function violationsCsv(results, numbers) {
  const { rules, events, starts, times, values, messages } = results.violations;
  const names = [...new Set(numbers.flatMap((number) => values[number].map(([name]) => name)))];
  const titles = ["case", "event", "property", "verdict", "from", "time", "conflict", "message", ...names.map((name) => `values.${name}`)];
  const rows = numbers.map((number) => {
    const kind = results.kindOfViolation(number);
    const frozen = new Map(values[number]);
    return [
      results.cases.names[results.caseOf[number]], events[number], results.rules[rules[number]].name, verdictOf(kind),
      starts[number], times[number], String(kind === "conflict"), messages[number], ...names.map((name) => frozen.get(name)),
    ];
  });
  return csvOf([titles, ...rows]);
}

/** Each rule gets a column. @param {Results} results @param {number[]} numbers */
export function casesCsv(results, numbers) {
  const rows = numbers.map((number) => [
    results.cases.names[number],
    results.cases.events[number],
    ...results.rules.map((_, rule) => verdictOf(results.kindOfCase(number, rule))),
  ]);
  return csvOf([["case", "events", ...results.rules.map(({ name }) => name)], ...rows]);
}
