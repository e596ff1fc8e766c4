// @ts-check
// The results of a review as `results.rs` writes them, and the rows that match a filter.

/**
 * A text of verdicts has one digit for each case or violation: its place in `KINDS`.
 * Violations are ordered by case, and `cases.violations` says how many each case has.
 * @typedef {object} Model
 * @property {{name: string, text: string, isAlways: boolean, verdicts: string}[]} rules
 * @property {{names: string[], events: number[], violations: number[]}} cases
 * @property {{rules: number[], verdicts: string, events: number[], starts: number[], byTime: number[],
 *   times: (string | null)[], values: [string, string][][], messages: (string | null)[]}} violations
 * @property {boolean} hasDates
 */
/** @typedef {{from: number, to: number, label: string}} Period A stretch of the chart, without its end. */
/** @typedef {{rule: number | null, kind: string, search: string}} Filter */

/** A conflict is a permanent violation of `together` while each rule alone could still be met. */
const KINDS = ["PS", "CS", "CV", "PV", "S?", "V?", "conflict"];

/** @param {string} kind */
export const verdictOf = (kind) => (kind === "conflict" ? "PV" : kind);

/** @param {string} kind */
export const isViolated = (kind) => verdictOf(kind).includes("V");

/** @param {string} kind @param {string} wanted A kind, `violated`, `plain` for all violations but conflicts, or nothing. */
function fits(kind, wanted) {
  if (wanted === "violated") return isViolated(kind);
  if (wanted === "plain") return isViolated(kind) && kind !== "conflict";
  return wanted === "" || wanted === kind || wanted === verdictOf(kind);
}

export class Results {
  /** @param {Model} model */
  constructor(model) {
    this.rules = model.rules;
    this.cases = model.cases;
    this.violations = model.violations;
    /** For each violation, its case. */
    this.caseOf = new Uint32Array(model.violations.rules.length);
    /** For each case, its first violation. One more entry ends the last case. */
    this.firstOf = new Uint32Array(model.cases.names.length + 1);
    model.cases.violations.forEach((count, number) => {
      this.firstOf[number + 1] = this.firstOf[number] + count;
      this.caseOf.fill(number, this.firstOf[number], this.firstOf[number + 1]);
    });
    /** What the chart goes by. */
    this.scale = model.violations.times.every((time) => time === null) ? "events" : model.hasDates ? "dates" : "numbers";
    /** For each violation, its place on that scale: milliseconds for a date, and NaN if it has none. */
    this.positions = Float64Array.from(model.violations.times, (time, number) => {
      if (this.scale === "events") return model.violations.events[number];
      if (time === null) return NaN;
      if (this.scale === "dates") return Date.parse(`${time.replace(" ", "T")}Z`);
      const [numerator, denominator = 1] = time.split("/").map(Number);
      return numerator / denominator;
    });
  }

  /** @param {number} number @param {number} rule */
  kindOfCase(number, rule) {
    return KINDS[Number(this.rules[rule].verdicts[number])];
  }

  /** @param {number} number */
  kindOfViolation(number) {
    return KINDS[Number(this.violations.verdicts[number])];
  }

  /** @param {string} kind */
  has(kind) {
    const code = String(KINDS.indexOf(kind));
    return this.violations.verdicts.includes(code) || this.rules.some((rule) => rule.verdicts.includes(code));
  }

  /** @param {number} number */
  caseName(number) {
    return this.cases.names[number] || "the trace";
  }

  /** `f = plan.txt, u = ann`. @param {number} number */
  valuesText(number) {
    return this.violations.values[number].map(([name, value]) => `${name} = ${value}`).join(", ");
  }

  /** The violations of a case under a rule. @param {number} number @param {number} rule */
  violationsOf(number, rule) {
    const all = Array.from({ length: this.cases.violations[number] }, (_, at) => this.firstOf[number] + at);
    return all.filter((violation) => this.violations.rules[violation] === rule);
  }

  /** @param {Filter} filter */
  findViolations({ rule, kind, search }) {
    const { rules, times, messages } = this.violations;
    const sought = search.trim().toLowerCase();
    const found = [];
    for (let number = 0; number < rules.length; number++) {
      if ((rule !== null && rules[number] !== rule) || !fits(this.kindOfViolation(number), kind)) continue;
      const texts = () => [this.cases.names[this.caseOf[number]], this.valuesText(number), times[number], messages[number]];
      if (sought === "" || texts().some((text) => text?.toLowerCase().includes(sought))) found.push(number);
    }
    return found;
  }

  /** @param {number[]} violations @param {Period | null} period */
  within(violations, period) {
    if (!period) return violations;
    return violations.filter((number) => period.from <= this.positions[number] && this.positions[number] < period.to);
  }

  /** The rules under which a case matches a filter. @param {number} number @param {Filter} filter */
  matchingRules(number, { rule, kind }) {
    const rules = rule === null ? [...this.rules.keys()] : [rule];
    return rules.filter((rule) => fits(this.kindOfCase(number, rule), kind));
  }

  /** A case of exactly the name that is sought comes first. @param {Filter} filter */
  findCases(filter) {
    const sought = filter.search.trim().toLowerCase();
    /** @type {number[][]} */
    const [exact, others] = [[], []];
    this.cases.names.forEach((written, number) => {
      const name = written.toLowerCase();
      if (name.includes(sought) && this.matchingRules(number, filter).length > 0) (name === sought ? exact : others).push(number);
    });
    return exact.concat(others);
  }
}
