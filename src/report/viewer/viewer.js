// @ts-check
// The viewer of the page and of a report. It brings `templates/results.html` to life: filters, a list, a chart, reasons.

import { chartOf } from "./chart.js";
import { coloured } from "./colours.js";
import { button, byId, download, element, thousands, WORDS } from "./elements.js";
import { caseRow, casesCsv, violationRow, violationsCsv, worstRule } from "./lists.js";
import { Results } from "./model.js";
import { bodyOf, headingOf, sentence } from "./reason.js";

/** @typedef {import("./reason.js").Topic} Topic */
/**
 * Where reasons come from.
 * @typedef {object} Source
 * @property {(topic: Topic, inDepth: boolean, results: Results) => Promise<import("./reason.js").Reason | string>} reason
 *   A text says why there is none.
 * @property {boolean} isLive Whether it can explain any event, and show the engine's formulas.
 */
/** @typedef {{list: string, rule: string, kind: string, search: string}} Choices What outlasts a change of the rules. */

const ROWS_AT_A_TIME = 50;

export class Viewer {
  /** @param {import("./model.js").Model} model @param {Source} source @param {Choices} [choices] */
  constructor(model, source, choices) {
    this.results = new Results(model);
    this.source = source;
    /** The list that is shown: `violations` or `cases`. */
    this.list = choices?.list || (model.violations.rules.length > 0 ? "violations" : "cases");
    this.hasChosenList = Boolean(choices?.list);
    /** @type {import("./model.js").Period | null} */
    this.period = null;
    /** The violations or cases that match the filter. @type {number[]} */
    this.rows = [];
    /** The place among them of the one that is open. */
    this.selected = 0;
    /** @type {Topic | null} */
    this.topic = null;
    this.inDepth = false;
    byId("written").replaceChildren(coloured(byId("written").textContent ?? ""));
    if (model.cases.names.length === 0) return;
    this.fillFilters(choices);
    this.listen();
    byId("explorer").hidden = false;
    byId("chart").hidden = false;
    this.refresh();
  }

  /** @param {Choices} [choices] */
  fillFilters(choices) {
    const { results } = this;
    const kinds = [["", "Any verdict"], ["violated", "Violated in any way"]];
    if (results.has("conflict")) kinds.push(["conflict", "Conflicts only"], ["plain", "Violated, but no conflict"]);
    const verdicts = Object.entries(WORDS).filter(([verdict]) => !verdict.includes("?") || results.has(verdict));
    kinds.push(...verdicts.map(([verdict, words]) => [verdict, `${verdict} ${words}`]));
    byId("verdict").append(...kinds.map(([kind, words]) => new Option(words, kind, false, kind === choices?.kind)));
    const rules = results.rules.map(({ name }, rule) => new Option(name, String(rule), false, name === choices?.rule));
    byId("rule").append(new Option("All rules", ""), ...rules);
    byId("search").value = choices?.search ?? "";
  }

  listen() {
    for (const count of byId("summary").querySelectorAll("button")) {
      count.disabled = false;
      count.onclick = () => {
        byId("rule").value = count.closest("tr")?.dataset.rule ?? "";
        byId("verdict").value = count.dataset.kind ?? "";
        byId("search").value = "";
        this.showList(count.dataset.list ?? "");
      };
    }
    byId("list-violations").onclick = () => this.showList("violations");
    byId("list-cases").onclick = () => this.showList("cases");
    byId("rule").onchange = byId("verdict").onchange = byId("search").oninput = () => this.refresh();
    byId("period").onclick = () => this.showList("violations");
    byId("previous").onclick = () => this.select(this.firstShown() - ROWS_AT_A_TIME);
    byId("next").onclick = () => this.select(this.firstShown() + ROWS_AT_A_TIME);
    byId("export").onclick = () => {
      const write = this.list === "cases" ? casesCsv : violationsCsv;
      download(`${this.list}.csv`, "text/csv", write(this.results, this.rows));
    };
    byId("list").onkeydown = (event) => {
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      if (!step || this.rows[this.selected + step] === undefined) return;
      event.preventDefault();
      this.select(this.selected + step)?.focus();
    };
  }

  /** @returns {import("./model.js").Filter} */
  filter() {
    const rule = byId("rule").value === "" ? null : Number(byId("rule").value);
    return { rule, kind: byId("verdict").value, search: byId("search").value };
  }

  /** Null if there are no filters to read. @returns {Choices | null} */
  choices() {
    if (!byId("rule")) return null;
    const { rule, kind, search } = this.filter();
    return { list: this.hasChosenList ? this.list : "", rule: rule === null ? "" : this.results.rules[rule].name, kind, search };
  }

  /** @param {string} list @param {import("./model.js").Period | null} period */
  showList(list, period = null) {
    this.list = list;
    this.hasChosenList = true;
    this.period = period;
    this.refresh();
  }

  refresh() {
    const { results } = this;
    const filter = this.filter();
    const violations = results.findViolations(filter);
    const lists = { violations: results.within(violations, this.period), cases: results.findCases(filter) };
    for (const [list, rows] of Object.entries(lists)) {
      const tab = byId(`list-${list}`);
      tab.ariaPressed = String(list === this.list);
      tab.replaceChildren(list === "cases" ? "Cases " : "Violations ", element("span.quiet", thousands(rows.length)));
    }
    for (const row of byId("summary").querySelectorAll("tr")) row.classList.toggle("chosen", row.dataset.rule === String(filter.rule));
    byId("period").hidden = !this.period;
    byId("period").textContent = `${this.period?.label} ✕`;
    byId("chart").replaceChildren(...chartOf(results, violations, this.period, (period) => this.showList("violations", period)));
    this.rows = this.list === "cases" ? lists.cases : lists.violations;
    this.select(0);
  }

  firstShown() {
    return this.selected - (this.selected % ROWS_AT_A_TIME);
  }

  /** @param {number} row @returns {Topic} */
  topicOf(row) {
    const { results } = this;
    if (this.list === "cases") return { case: row, rule: worstRule(results, row, results.matchingRules(row, this.filter())) };
    return { case: results.caseOf[row], rule: results.violations.rules[row], violation: row };
  }

  /** Opens the row at this place, shows its part of the list, and returns its button. @param {number} place */
  select(place) {
    this.selected = place;
    const first = this.firstShown();
    const buttons = this.rows.slice(first, first + ROWS_AT_A_TIME).map((row, at) => {
      const content = this.list === "cases" ? caseRow(this.results, row, this.topicOf(row).rule) : violationRow(this.results, row);
      const click = () => {
        this.select(first + at)?.focus();
        // In a narrow window the reason lies below the list.
        byId("reason").scrollIntoView({ block: "nearest" });
      };
      const made = button("button", click, ...content);
      // The list is one stop for the tab key, and the arrow keys move within it.
      made.tabIndex = first + at === place ? 0 : -1;
      made.ariaCurrent = String(first + at === place);
      return made;
    });
    byId("list").replaceChildren(...buttons.map((made) => element("li", made)));
    if (place === first) byId("list").scrollTop = 0;
    byId("previous").disabled = first === 0;
    byId("next").disabled = first + buttons.length >= this.rows.length;
    byId("export").disabled = buttons.length === 0;
    byId("shown").textContent = buttons.length === 0
      ? `No ${this.list} match.`
      : `${thousands(first + 1)} to ${thousands(first + buttons.length)} of ${thousands(this.rows.length)}`;
    this.open(buttons.length === 0 ? null : this.topicOf(this.rows[place]));
    return buttons.at(place - first);
  }

  /** @param {Topic | null} topic */
  async open(topic) {
    const pane = byId("reason");
    const hadFocus = pane.contains(document.activeElement);
    this.topic = topic;
    pane.replaceChildren(...(topic ? headingOf(this.results, topic, (other) => this.open(other)) : []));
    if (!topic) return;
    if (hadFocus) pane.focus({ preventScroll: true });
    pane.ariaBusy = "true";
    const reason = await this.source.reason(topic, this.inDepth, this.results);
    // Something else may have been opened meanwhile.
    if (this.topic !== topic) return;
    pane.ariaBusy = "false";
    if (typeof reason === "string") return pane.append(element("div.absent", sentence(reason)));
    const openEvent = (/** @type {number} */ event) => this.open({ case: topic.case, rule: topic.rule, event });
    pane.append(...bodyOf(reason, this.source.isLive ? openEvent : null));
    if (this.source.isLive) pane.append(this.depthSwitch(topic));
  }

  /** @param {Topic} topic */
  depthSwitch(topic) {
    const box = Object.assign(element("input"), { id: "formulas", type: "checkbox", checked: this.inDepth });
    box.onchange = () => {
      this.inDepth = box.checked;
      this.open({ ...topic });
    };
    return element("label.quiet", box, " Show the engine's formulas and the automaton");
  }
}
