// @ts-check
// The page: the user's work, what replaces it, and the requests that keep the viewer up to date with it.

import { byId, counted, download, element } from "../../../../report/viewer/elements.js";
import { Viewer } from "../../../../report/viewer/viewer.js";
import { briefly, Editor } from "./editor.js";
import { asTyped, editorFor, listenForFiles, textOf } from "./files.js";
import { addControls, flagOf, OPTIONS, optionsIn, optionsOf, remediesFor, showOptions } from "./options.js";
import { Lane, notify, post, upload } from "./requests.js";
import { dropFile, erase, keepFile, keptFile, recall, store } from "./storage.js";

/** @typedef {import("./editor.js").Problem} Problem */
/** @typedef {import("./files.js").EditorName} EditorName */
/**
 * All that the verdicts depend on.
 * @typedef {object} Work
 * @property {string} spec
 * @property {string} facts
 * @property {string} trace
 * @property {string} specName The file that the rules came from, if any.
 * @property {string} factsName
 * @property {string} traceName
 * @property {"example" | "starter" | "user"} author Who wrote the rules. Only the user's stay when a log is opened.
 * @property {boolean} isExample Whether it is an example in which nothing was changed, and so not worth keeping.
 * @property {string | null} file The key of a stored log, which takes the place of `trace`.
 * @property {boolean} isLogNew Whether the log's case column is still to be guessed.
 * @property {import("./options.js").Values} options
 */
/**
 * What a log holds, as `description` in `reviews.rs` writes it.
 * @typedef {{contents?: string, starter?: string, case?: string, columns?: string[], advice?: string[], warnings?: string[],
 *   is_out_of_order?: boolean, error?: Problem}} Description
 */

const EDITOR_NAMES = /** @type {const} */ (["spec", "facts", "trace"]);
const PAUSE_IN_TYPING = 350;
const LARGEST_LOG = 256 << 20;
const MOST_EARLIER = 12;

const editors = { spec: new Editor("spec", true), facts: new Editor("facts", true), trace: new Editor("trace", false) };
const lanes = { upload: new Lane(), results: new Lane(), reason: new Lane(), starter: new Lane(), save: new Lane() };
const examples = await (await fetch("/api/examples")).json();
const recalled = recall();
/** @type {Work} */
let work = recalled?.work ?? workOf(examples[0]);
/** The work that something has replaced, the latest first. @type {{work: Work, time: string}[]} */
let earlier = recalled?.earlier ?? [];
/** What the server calls the stored logs that it was sent, by their keys. @type {Map<string, string>} */
const uploads = new Map();
/** What the log holds, and the request that this is the answer to. @type {{request: string, description: Description}} */
let inspected = { request: "", description: {} };
/** @type {Viewer | null} */
let viewer = null;
/** @type {import("../../../../report/viewer/viewer.js").Choices | undefined} */
let choices = recalled?.choices;
let timer = 0;

/** @param {any} example @returns {Work} */
function workOf({ spec, facts, trace, spec_name: specName, case: column, together }) {
  const options = { case: column, together };
  const names = { specName, factsName: "db.facts", traceName: "trace.csv" };
  return { spec, facts, trace, ...names, author: "example", isExample: true, file: null, isLogNew: false, options };
}

function remember() {
  choices = viewer?.choices() ?? choices;
  // Where room is short, the oldest work gives way.
  for (let count = earlier.length; count >= 0; count--) {
    if (store({ work, earlier: earlier.slice(0, count), choices })) return;
  }
  notify("This browser has no room to keep your work. Save the rules before you leave.", true);
}

/** @param {Work} asked */
const logRequest = (asked) => ({ trace: asked.trace, trace_name: asked.traceName, ...optionsOf(asked.options, false) });

/** @param {Work} asked */
const wholeRequest = (asked) =>
  ({ ...logRequest(asked), spec: asked.spec, spec_name: asked.specName, facts: asked.facts, facts_name: asked.factsName, ...optionsOf(asked.options, true) });

/**
 * Sends a stored log first if the server has never had it, or has let go of it.
 * @param {string} route @param {object} request @param {string | null} key @param {AbortSignal} signal
 */
async function ask(route, request, key, signal) {
  const send = () => post(route, JSON.stringify({ ...request, log: key && uploads.get(key) }), signal);
  if (!key || uploads.has(key)) {
    const answer = await send();
    if (!key || !answer.error?.is_lost) return answer;
  }
  const file = await keptFile(key);
  if (!file) return { error: { editor: "trace", message: "this browser no longer has the log; open it again" } };
  const sent = await upload(file, signal);
  if (!sent.log) return sent;
  uploads.set(key, sent.log);
  return send();
}

/** @param {string} key @param {string | boolean} value */
function setOption(key, value) {
  work.options[key] = value;
  // Under another value of these, the log has other columns.
  if (["sheet", "events", "input_format", "separator", "encoding"].includes(key) && !work.options.case) work.isLogNew = true;
  if (key === "case") work.isLogNew = false;
  showOptions(work.options);
  edited();
}

/** Puts the work into the editors and the controls. */
function showWork() {
  for (const name of EDITOR_NAMES) editors[name].set(work[name]);
  showOptions(work.options);
  editors.trace.part(".sheet").hidden = Boolean(work.file);
  byId("contents").hidden = !work.file;
  byId("forget").hidden = !work.file;
  const label = (/** @type {Work} */ { specName, traceName }) => `${specName || "rules"} on ${traceName || "a typed log"}`;
  byId("history").replaceChildren(new Option("Earlier work", ""), ...earlier.map((entry, at) => new Option(`${entry.time}: ${label(entry.work)}`, String(at))));
  byId("history").hidden = earlier.length === 0;
  showNames();
}

function showNames() {
  const further = Object.keys(OPTIONS).filter((key) => !OPTIONS[key].group && work.options[key]);
  editors.spec.part(".file").textContent = work.author === "starter" ? "a starter for this log" : work.specName;
  editors.trace.part(".file").textContent = work.traceName;
  editors.facts.part(".file").textContent = work.facts.trim() ? counted(work.facts.trim().split("\n").length, "line") : "none";
  /** @type {HTMLElement} */ (byId("more").querySelector(".file")).textContent = further.map(flagOf).join(" ");
}

/** @param {string} text Stands in the place of the results. @param {string} [quotation] */
function showNoResults(text, quotation) {
  choices = viewer?.choices() ?? choices;
  if (viewer) viewer.topic = null;
  viewer = null;
  byId("results").inert = false;
  byId("results").replaceChildren(element("div.nothing", element("p", text), ...(quotation ? [element("pre.card", quotation)] : [])));
}

/** What may be mended by an option of the log. @param {string[]} warnings Those of the results. */
function hintsOnLog(warnings) {
  const { description } = inspected;
  const hints = [...new Set([...(description.warnings ?? []), ...warnings])].filter((warning) => optionsIn(warning).length > 0);
  if (description.error && /\.xlsx$/i.test(work.traceName)) hints.push("If the log is on another sheet, `--sheet` names it.");
  if (description.is_out_of_order && !work.options.sort && work.author === "starter") {
    hints.push("The time goes backwards within a case. Choose its column under “Sort by” to get deadlines.");
  }
  return hints;
}

/**
 * Shows an error, or else advice, beside the editor that it is about, and marks the lines that messages point to.
 * @param {Problem | null} error @param {Problem[]} failures @param {string[]} warnings
 */
function showMessages(error, failures = [], warnings = []) {
  const { advice = [], columns = [] } = inspected.description;
  const doubtful = warnings.map((warning) => Number(warning.split(`--> ${work.specName || "specification"}:`)[1]?.split(":")[0]));
  for (const name of EDITOR_NAMES) {
    const isAtFault = error !== null && error.editor === name;
    const messages = isAtFault ? [briefly(error)] : [];
    // Advice on how a column is read matters to a starter. The user's own rules say what each column is.
    if (name === "trace" && work.author === "starter") messages.push(...advice);
    if (name === "trace") messages.push(...hintsOnLog(warnings));
    editors[name].paint(isAtFault ? [error] : failures.filter(({ editor }) => editor === name), name === "spec" ? doubtful : []);
    editors[name].say(messages, remediesFor(messages, work.options, columns, setOption), isAtFault);
  }
  const place = error?.editor && { spec: "rules", facts: "facts", trace: "log" }[error.editor];
  if (error) showNoResults(place ? `There are no results until the error in the ${place} is mended.` : error.message, error.bytes ? error.message : "");
}

/** Takes in what the log holds. A starter that nobody has edited follows the log and its options. @param {Description} description */
function describe(description) {
  if (!description.error) {
    if (work.isLogNew) work.options.case = description.case ?? "";
    if (work.author === "starter") work.spec = description.starter ?? "";
    if (work.isLogNew || work.author === "starter") showWork();
    work.isLogNew = false;
    byId("columns").replaceChildren(...(description.columns ?? []).map((title) => new Option(title)));
  }
  byId("contents").textContent = description.contents ?? "";
  // A request that failed on its way says nothing of the log, and is made again.
  const isAnswer = !description.error || description.error.editor;
  inspected = { request: isAnswer ? JSON.stringify([logRequest(work), work.file]) : "", description };
  remember();
}

async function run() {
  clearTimeout(timer);
  // The upload ends with a run of its own.
  if (lanes.upload.activity) return;
  if (inspected.request !== JSON.stringify([logRequest(work), work.file])) {
    const description = await lanes.results.run("Reading the log…", (signal) => ask("/api/inspect", logRequest(work), work.file, signal));
    if (!description) return;
    describe(description);
  }
  if (work.author === "starter" && inspected.description.error) return showMessages(inspected.description.error);
  const request = wholeRequest(work);
  const { file } = work;
  const answer = await lanes.results.run("Checking…", (signal) => ask("/api/results", request, file, signal));
  if (!answer) return;
  if (answer.error) return showMessages(answer.error);
  showMessages(null, answer.errors, answer.warnings);
  /** @type {import("../../../../report/viewer/viewer.js").Source["reason"]} */
  const reason = async ({ case: number, rule: property, violation, event }, formulas) => {
    const question = { ...request, number, property, violation, event, formulas };
    const found = await lanes.reason.run("", (signal) => ask("/api/reason", question, file, signal));
    return found?.view ? JSON.parse(found.view) : (found?.error.message ?? "");
  };
  const { html, model } = JSON.parse(answer.view);
  showNoResults("");
  // The server's template has escaped all that a user wrote.
  byId("results").innerHTML = html;
  viewer = new Viewer(model, { reason, isLive: true }, choices);
}

/** Results for the old text fade, and cannot be used beside the new. */
function edited() {
  work.isExample = false;
  lanes.results.cancel();
  lanes.starter.cancel();
  byId("results").inert = true;
  byId("undo").hidden = true;
  notify("");
  showNames();
  remember();
  clearTimeout(timer);
  timer = setTimeout(run, PAUSE_IN_TYPING);
}

/** Goes on with other work, and keeps the present one for Undo. @param {Work} next @param {string} notice */
function replaceWork(next, notice) {
  const text = JSON.stringify(work);
  const time = new Date().toLocaleString("en-GB", { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" });
  const isKept = !work.isExample;
  if (isKept) earlier = [{ work, time }, ...earlier.filter((entry) => JSON.stringify(entry.work) !== text)].slice(0, MOST_EARLIER);
  if (next.file !== work.file) lanes.upload.cancel();
  lanes.results.cancel();
  lanes.starter.cancel();
  work = structuredClone(next);
  inspected.request = work.author === "starter" ? "" : inspected.request;
  showNoResults("");
  choices = undefined;
  for (const name of EDITOR_NAMES) editors[name].say([], [], false);
  showWork();
  byId("undo").hidden = !isKept;
  notify(notice);
  remember();
}

/** @param {number} place Among the earlier work. */
function restore(place) {
  replaceWork(earlier.splice(place, 1)[0].work, "Went back to earlier work.");
  byId("undo").hidden = true;
  run();
}

/** The server reads it, in any format. A small text goes into the editor. @param {File} file @param {string} key */
async function sendLog(file, key) {
  showNoResults(`Reading ${file.name}…`);
  byId("contents").textContent = "";
  const answer = await lanes.upload.run(`Reading ${file.name}…`, (signal) => upload(file, signal));
  if (!answer) return;
  if (!answer.log) return showMessages({ ...answer.error, editor: "trace" });
  uploads.set(key, answer.log);
  if (answer.text !== null) {
    Object.assign(work, { trace: asTyped(answer.text), file: null });
    if (earlier.every((entry) => entry.work.file !== key)) dropFile(key);
    showWork();
  }
  // The answer is for a log without options, and some may have been set meanwhile.
  if (Object.keys(optionsOf(work.options, false)).length === 0) describe(answer);
  run();
}

/** Rules, facts and a log may come together. @param {File[]} files @param {EditorName} place */
async function openFiles(files, place) {
  const [rules, facts, logs] = EDITOR_NAMES.map((name) => files.filter((file) => editorFor(file, place) === name));
  if (logs[0]?.size > LARGEST_LOG) {
    return editors.trace.say([`${logs[0].name} exceeds the limit of 256 MiB for the page; use \`portent report\``], [], true);
  }
  /** @type {string[]} */
  const texts = [];
  for (const file of [...rules.slice(0, 1), ...facts]) {
    try {
      texts.push(await textOf(file));
    } catch (error) {
      return editors[editorFor(file, place)].say([`cannot read ${file.name}: ${/** @type {Error} */ (error).message}`], [], true);
    }
  }
  const next = { ...work, isExample: false };
  // An example's facts and options make no sense without its rules.
  if (work.author === "example" && rules.length + logs.length > 0) Object.assign(next, { facts: "", options: optionsOf(work.options, false) });
  if (rules[0]) Object.assign(next, { spec: texts.shift(), specName: rules[0].name, author: "user" });
  if (facts[0]) Object.assign(next, { facts: texts.join("\n"), factsName: facts.length === 1 ? facts[0].name : "db.facts" });
  const key = logs[0] && keepFile(logs[0]);
  if (key) {
    Object.assign(next, { trace: "", traceName: logs[0].name, file: key, isLogNew: true, options: optionsOf(next.options, true) });
    if (next.author !== "user" || next.spec.trim() === "") Object.assign(next, { spec: "", specName: "", author: "starter" });
  }
  const names = (/** @type {File[]} */ some) => some.map((file) => file.name).join(", ");
  const unused = [...rules.slice(1), ...logs.slice(1)];
  replaceWork(next, `Opened ${names(files.filter((file) => !unused.includes(file)))}.`);
  if (unused.length > 0) notify(`The page takes one file of rules and one log, so it has not opened ${names(unused)}.`, true);
  if (key) sendLog(logs[0], key);
  else run();
}

async function useStarter() {
  const description = await lanes.starter.run("Writing a starter…", (signal) => ask("/api/inspect", logRequest(work), work.file, signal));
  if (!description) return;
  if (description.error) return showMessages(description.error);
  const options = optionsOf(work.options, false);
  replaceWork({ ...work, specName: "", facts: "", author: "starter", isExample: false, options }, "Replaced the rules by a starter.");
  describe(description);
  run();
}

/** The report is of the work as it is at the click. */
async function saveReport() {
  if (lanes.upload.activity) return notify("The log is still being read. Save the report once its results show.", true);
  const name = `${work.traceName.split(".")[0] || "log"}-report.html`;
  const request = wholeRequest(work);
  const { file } = work;
  const answer = await lanes.save.run("Writing the report…", (signal) => ask("/api/report", request, file, signal));
  if (!answer) return;
  if (answer.error) return notify(`The report was not saved: ${answer.error.message.split("\n")[0]}`, true);
  download(name, "text/html", answer.html);
  notify(`Saved ${name}.`);
}

function saveRules() {
  const isDeclare = /^[A-Z][A-Za-z][\w -]*\[.*\]\s*(\||$)/m.test(work.spec);
  download(work.specName || (isDeclare ? "model.decl" : "rules.ltl"), "text/plain", work.spec);
}

for (const name of EDITOR_NAMES) {
  const { area } = editors[name];
  // A text that replaces the whole file may be of another kind than the file's name says.
  area.addEventListener("beforeinput", () => {
    if (area.selectionStart !== 0 || area.selectionEnd !== area.value.length) return;
    if (name === "spec") work.specName = "";
    if (name === "trace") work.traceName = "";
  });
  area.oninput = () => {
    work[name] = area.value;
    if (name !== "trace") work.author = "user";
    editors[name].paint();
    edited();
  };
}
addControls(setOption);
listenForFiles(openFiles);
byId("example").append(...examples.map((/** @type {any} */ example) => new Option(example.title, example.name)));
byId("example").onchange = () => {
  const example = examples.find((/** @type {any} */ { name }) => name === byId("example").value);
  byId("example").value = "";
  replaceWork(workOf(example), example.title);
  run();
};
byId("history").onchange = () => restore(Number(byId("history").value));
byId("undo").onclick = () => restore(0);
byId("run").onclick = run;
byId("save").onclick = saveReport;
byId("save-rules").onclick = saveRules;
byId("save-facts").onclick = () => download(work.factsName, "text/plain", work.facts);
byId("starter").onclick = useStarter;
byId("forget").onclick = () => {
  replaceWork({ ...work, trace: "", traceName: "", file: null, options: optionsOf(work.options, true) }, "");
  editors.trace.area.focus();
  run();
};
byId("erase").onclick = async () => {
  if (!confirm("Erase the rules, logs and options that this browser keeps, and start again?")) return;
  await erase();
  location.reload();
};
// The viewer's filters are kept too.
for (const kind of ["click", "input", "change"]) byId("results").addEventListener(kind, remember);
showWork();
run();
