// @ts-check
// The options of the command that the page has too. A message that asks for one is shown with its control.

import { element } from "../../../../report/viewer/elements.js";

/** @typedef {Record<string, string | boolean>} Values By key: the option's name with `_` for `-`, as `options.rs` reads it. */
/** @typedef {(key: string, value: string | boolean) => void} Setter */
/**
 * @typedef {object} Option
 * @property {string} label
 * @property {string} [group] Where its control stands; by default among the further options.
 * @property {Record<string, string>} [choices] For a menu: each value with its words.
 * @property {"switch" | "column" | "lines"} [kind]
 * @property {string} [hint] What an empty field means, or an example.
 * @property {boolean} [isOfRules] Whether it stays when another log is opened.
 */

/** @type {Record<string, Option>} */
export const OPTIONS = {
  together: { label: "Check all rules together, to find conflicts", group: "rules", kind: "switch", isOfRules: true },
  case: { label: "Case column", group: "log", kind: "column", hint: "none" },
  sort: { label: "Sort by", group: "log", kind: "column", hint: "file order" },
  now: { label: "Time after the log", group: "log", hint: "none" },
  date_order: { label: "Order in dates", choices: { dmy: "day, month, year", mdy: "month, day, year", ymd: "year, month, day" } },
  date_format: { label: "Format of dates", hint: "such as %d.%m.%Y %Hh%M" },
  decimal: { label: "Decimal mark", choices: { point: "point: 1,234.5", comma: "comma: 1.234,5" } },
  time_unit: { label: "Times count", choices: { s: "seconds", ms: "milliseconds", us: "microseconds", ns: "nanoseconds", spreadsheet: "spreadsheet days" } },
  sheet: { label: "Sheet", hint: "the first" },
  events: { label: "List of events in JSON", hint: "such as Records" },
  input_format: { label: "Format", choices: { csv: "CSV or TSV", jsonl: "JSON", xes: "XES", chat: "conversations", ocel: "OCEL" } },
  separator: { label: "Separator", hint: "such as ; or tab" },
  encoding: { label: "Encoding", hint: "such as shift_jis" },
  year: { label: "Year of the first date", hint: "such as 2024" },
  zone_offset: { label: "Offset of the zone", hint: "such as +08:00" },
  second_case: { label: "Second case column", kind: "column", hint: "none" },
  clock: { label: "Clock of a formula", kind: "column", hint: "none", isOfRules: true },
  close_when: { label: "End a case when", hint: "a formula", isOfRules: true },
  column: { label: "Read names from other columns", kind: "lines", hint: "NAME=COLUMN, one on each line" },
  skip_unsupported: { label: "Leave out unsupported Declare constraints", kind: "switch", isOfRules: true },
};

/** @param {Values} values @param {boolean} areOfRules */
export const optionsOf = (values, areOfRules) =>
  Object.fromEntries(Object.entries(values).filter(([key, value]) => value && Boolean(OPTIONS[key]?.isOfRules) === areOfRules));

/** @param {string} key */
export const flagOf = (key) => `--${key.replace("second_", "").replaceAll("_", "-")}`;

/** @param {Option} option */
function fieldOf({ choices, kind, hint }) {
  if (choices) return element("select", new Option("not given", ""), ...Object.entries(choices).map(([value, words]) => new Option(words, value)));
  if (kind === "switch") return Object.assign(element("input"), { type: "checkbox" });
  const field = Object.assign(element(kind === "lines" ? "textarea" : "input"), { placeholder: hint, spellcheck: false });
  if (kind === "column") field.setAttribute("list", "columns");
  return field;
}

/** @param {HTMLInputElement} field @param {Values} values */
function showValue(field, values) {
  const value = values[field.name] ?? "";
  if (field.type === "checkbox") field.checked = Boolean(value);
  // Setting the same text again would move the caret.
  else if (field.value !== value) field.value = String(value);
}

/**
 * @param {string} key @param {Option} option @param {Values} values @param {Setter} set
 * @param {string} moment The event at which typed text counts: `input`, or `change` for a control that then goes away.
 */
function controlOf(key, option, values, set, moment) {
  const field = /** @type {HTMLInputElement} */ (Object.assign(fieldOf(option), { name: key, title: flagOf(key) }));
  showValue(field, values);
  field.addEventListener(option.choices ? "change" : moment, () => set(key, option.kind === "switch" ? field.checked : field.value));
  return element("label", option.label, field);
}

/** Gives each option its lasting control. @param {Setter} set */
export function addControls(set) {
  for (const [key, option] of Object.entries(OPTIONS)) {
    document.querySelector(`[data-group="${option.group ?? "more"}"]`)?.append(controlOf(key, option, {}, set, "input"));
  }
}

/** @param {Values} values */
export function showOptions(values) {
  for (const field of document.querySelectorAll("[data-group] [name]")) showValue(/** @type {HTMLInputElement} */ (field), values);
}

/** The option with a menu of the sheets, if a message lists them. @param {string} text @returns {Option} */
function sheetOption(text) {
  const listed = text.match(/(?:of the sheets|has no sheet `.*?`, only) ((?:`[^`]*`(?:, )?)+)/)?.[1];
  const names = listed?.split("`").filter((_, at) => at % 2 === 1);
  return { ...OPTIONS.sheet, choices: names && Object.fromEntries(names.map((name) => [name, name])) };
}

/** The keys of the options that a message names. @param {string} message */
export const optionsIn = (message) =>
  Object.keys(OPTIONS).filter((key) => key !== "second_case" && new RegExp(`${flagOf(key)}(?![\\w-])`).test(message));

/**
 * Controls that act on these messages. For a column that the log lacks, there is a menu of those that it has.
 * @param {string[]} messages @param {Values} values @param {string[]} columns @param {Setter} set
 */
export function remediesFor(messages, values, columns, set) {
  const keys = new Set(messages.flatMap(optionsIn));
  const menus = [];
  const missing = messages.join("\n").match(/has no column `([^`]+)`/)?.[1];
  // The fields of the case column and of the sort column stand right below the message.
  if (missing && columns.length > 0 && ![values.case, values.second_case, values.sort].includes(missing)) {
    const menu = /** @type {HTMLSelectElement} */ (element("select", new Option("choose a column", ""), ...columns.map((title) => new Option(title, title))));
    // The column may be missing because an earlier choice has named it.
    const pairs = String(values.column ?? "").split("\n").filter((pair) => pair.trim());
    const name = pairs.find((pair) => pair.endsWith(`=${missing}`))?.split("=")[0] ?? missing;
    menu.name = "column";
    menu.onchange = () => set("column", [...pairs.filter((pair) => !pair.startsWith(`${name}=`)), `${name}=${menu.value}`].join("\n"));
    menus.push(element("label", `Read ${name} from`, menu));
    keys.delete("column");
  }
  const control = (/** @type {string} */ key) => controlOf(key, key === "sheet" ? sheetOption(messages.join("\n")) : OPTIONS[key], values, set, "change");
  return [...menus, ...[...keys].filter((key) => !OPTIONS[key].group).map(control)];
}
