// @ts-check
// The pane beside the list: one case under all rules, and the reason for one of its verdicts or violations.

import { coloured } from "./colours.js";
import { badge, button, element, thousands, WORDS } from "./elements.js";
import { conflictTag, rankOfCase, whenText } from "./lists.js";
import { verdictOf } from "./model.js";

/** @typedef {{case: number, rule: number, violation?: number, event?: number}} Topic Without the last two, the case's last verdict. */
/** @typedef {{event?: string, cells?: string[], verdict?: string, note?: string, gap?: string, middle?: number}} Row */
/** @typedef {{columns: string[], rows: Row[], facts?: string[]}} Table */
/** @typedef {{svg?: string, state?: number, note?: string}} Automaton */
/** @typedef {{verdict: string, parts: (string | Table)[], timeline: Table, automaton?: Automaton}} Reason As `reasons.rs` writes it. */

/** Of more rules than this only some are in view, so those that a case violates come first. */
const MOST_UNSORTED = 6;

/** Dates read as in a timeline, and stay on one line. @param {string} text */
function withDates(text) {
  const pieces = text.split(/(\d{4}-\d\d-\d\dT[\d:.]+)Z/);
  return pieces.map((piece, at) => (at % 2 === 1 ? element("time", piece.replace("T", " ")) : piece));
}

/** An explanation quotes parts of the rule in backticks. @param {string} line */
export function sentence(line) {
  return element("p", ...line.split("`").flatMap((piece, at) => (at % 2 === 1 ? element("code", coloured(piece)) : withDates(piece))));
}

/**
 * @param {Table} table
 * @param {((event: number) => void) | null} openEvent Null where the reason at any other event is not to be had.
 */
function tableOf({ columns, rows }, openEvent) {
  const hasVerdicts = rows.some((row) => row.verdict);
  const titles = ["event", ...(hasVerdicts ? ["verdict"] : []), ...columns];
  const opener = (/** @type {number} */ event, /** @type {string} */ title, /** @type {string | Node} */ content) =>
    openEvent && event ? Object.assign(button("button", () => openEvent(event), content), { title }) : content;
  const rowOf = (/** @type {Row} */ { event = "", cells = [], verdict, note, gap, middle = 0 }) => {
    if (gap) return element("tr.gap", Object.assign(element("td", opener(middle, "Look among them", gap)), { colSpan: titles.length }));
    const head = element("th", event);
    const made = element(note ? "tr.deciding" : "tr", head);
    if (verdict) made.append(element("td", opener(Number(event), `Why this is the verdict after event ${event}`, badge(verdict))));
    if (note) made.lastElementChild?.append(element("small", note));
    made.append(...cells.map((cell) => element("td", ...withDates(cell))));
    return made;
  };
  const head = element("tr", ...titles.map((title) => Object.assign(element("th", title), { scope: "col" })));
  return element("div.scrolling.events", element("table", element("thead", head), element("tbody", ...rows.map(rowOf))));
}

/** @param {Table} table */
function continuationOf(table) {
  const facts = (table.facts ?? []).map((fact) => element("p", "with ", element("code", coloured(fact))));
  return element("div.continuation", tableOf(table, null), ...facts);
}

/** @param {Automaton} automaton */
function automatonOf({ svg, state, note }) {
  if (!svg) return element("p.quiet", note ?? "");
  const picture = new DOMParser().parseFromString(svg, "image/svg+xml").documentElement;
  picture.querySelector(`#n${state}`)?.classList.add("current");
  return element("div.automaton", element("p", `The trace is in state q${state}, marked with a thick border.`), picture);
}

/**
 * The top of the pane, which the model alone can fill.
 * @param {import("./model.js").Results} results @param {Topic} topic @param {(topic: Topic) => void} open
 */
export function headingOf(results, topic, open) {
  const rules = [...results.rules.keys()];
  if (rules.length > MOST_UNSORTED) rules.sort((left, right) => rankOfCase(results, topic.case, left) - rankOfCase(results, topic.case, right));
  const chips = rules.map((rule) => {
    const { name } = results.rules[rule];
    const kind = results.kindOfCase(topic.case, rule);
    const chip = button("button", () => open({ case: topic.case, rule }), badge(verdictOf(kind)), name, ...conflictTag(kind));
    chip.ariaPressed = String(rule === topic.rule);
    return chip;
  });
  let subject = `${WORDS[verdictOf(results.kindOfCase(topic.case, topic.rule))]} after event ${thousands(results.cases.events[topic.case])}, its last`;
  if (topic.event !== undefined) subject = `after event ${thousands(topic.event)}`;
  if (topic.violation !== undefined) subject = [whenText(results, topic.violation), results.valuesText(topic.violation)].filter(Boolean).join(" · ");
  const message = topic.violation === undefined ? null : results.violations.messages[topic.violation];
  return [
    element("h2", element("b", results.caseName(topic.case)), " ", element("span.quiet", `${results.rules[topic.rule].name} · ${subject}`)),
    element("div.chips", ...chips),
    element("pre.rule", coloured(results.rules[topic.rule].text)),
    ...(message ? [element("p.message", message)] : []),
  ];
}

/** @param {Reason} reason @param {((event: number) => void) | null} openEvent */
export function bodyOf({ verdict, parts, timeline, automaton }, openEvent) {
  const explanation = element("div.explanation", ...parts.map((part) => (typeof part === "string" ? sentence(part) : continuationOf(part))));
  explanation.dataset.verdict = verdict;
  return [explanation, element("div.timeline", tableOf(timeline, openEvent)), ...(automaton ? [automatonOf(automaton)] : [])];
}
