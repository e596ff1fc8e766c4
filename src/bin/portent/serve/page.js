// @ts-check
// The page. Whatever a user wrote reaches the document as text, never as markup.

/** @typedef {{editor?: string, line?: number | null, bytes?: [number, number] | null, message: string}} Problem */
/** @typedef {{event: number | null, activity: string, time: string | null, verdicts: string[]}} Moment */
/** @typedef {{number: number, name: string, moments: Moment[]}} Case */
/** @typedef {{name: string, counts: Record<string, number>}} Rule */
/** @typedef {{name: string, title: string, spec: string, facts: string, trace: string, case: string, together: boolean}} Example */

/** @type {Record<string, string>} */
const WORDS = {
  PV: "permanently violated", CV: "currently violated", "V?": "violated, not settled",
  "S?": "satisfied, not settled", CS: "currently satisfied", PS: "permanently satisfied",
};
const EDITORS = /** @type {const} */ (["spec", "facts", "trace"]);
const CASES_AT_A_TIME = 20;
const LARGEST_FILE = 4 << 20;

/** @param {string} id */
const field = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));
/** @param {string} editor @param {string} selector */
const part = (editor, selector) => /** @type {HTMLElement} */ (document.querySelector(`[data-for="${editor}"] ${selector}`));

/** @param {string} tag @param {(string | Node)[]} children */
function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/** @param {string} tag @param {string} verdict */
function badge(tag, verdict) {
  const made = element(tag, verdict);
  made.className = "verdict";
  made.dataset.verdict = verdict;
  return made;
}

/** @param {number} count */
const thousands = (count) => count.toLocaleString("en");

/** The log that the server keeps, if it is too large for the editor. @type {{log: string, starter: string} | null} */
let opened = null;
/** How many of the matching cases come before those that are shown. */
let skipped = 0;
/** Asks for the last explanation again. */
let explainAgain = () => {};
// An answer counts only if nothing was asked after it. The server stops the work of a question that is dropped.
let question = new AbortController();

function dropQuestion() {
  question.abort();
  question = new AbortController();
}

/** @param {string} route @param {BodyInit} body @returns {Promise<any>} */
async function ask(route, body) {
  dropQuestion();
  const { signal } = question;
  field("status").textContent = "Working…";
  const answer = await fetch(route, { method: "POST", body, signal })
    .then((response) => response.json())
    .catch(() => ({ error: { message: "The server does not answer. Is `portent serve` still running?" } }));
  if (signal.aborted) return null;
  field("status").textContent = answer.error && !answer.error.editor ? answer.error.message : "";
  if (answer.error?.editor) showAllProblems([answer.error]);
  return answer.error ? null : answer;
}

/** @param {object} more */
function request(more) {
  const texts = Object.fromEntries([...EDITORS, "case", "sort", "now"].map((id) => [id, field(id).value]));
  return JSON.stringify({ ...texts, together: field("together").checked, log: opened?.log, ...more });
}

/** @param {string} editor */
function followScrolling(editor) {
  part(editor, ".lines").scrollTop = field(editor).scrollTop;
  part(editor, ".marks").scrollTo(field(editor).scrollLeft, field(editor).scrollTop);
}

/** @param {string} editor @param {Problem[]} problems */
function showProblems(editor, problems) {
  const faulty = new Set(problems.map((problem) => problem.line));
  const [lines, marks, text] = [part(editor, ".lines"), part(editor, ".marks"), field(editor).value];
  lines.replaceChildren();
  let plain = "";
  for (let line = 1, count = text.split("\n").length; line <= count; line++) {
    if (faulty.has(line)) lines.append(plain, element("mark", String(line)));
    plain = faulty.has(line) ? "\n" : `${plain}${line}\n`;
  }
  lines.append(plain);
  marks.replaceChildren();
  if (problems[0]?.bytes) {
    // The server counts the bytes of UTF-8.
    const [bytes, [start, end]] = [new TextEncoder().encode(text), problems[0].bytes];
    const [before, fault, after] = [bytes.slice(0, start), bytes.slice(start, end), bytes.slice(end)].map((piece) => new TextDecoder().decode(piece));
    marks.append(before, element("mark", fault || " "), `${after}\n`);
  }
  if (problems[0]?.line && document.activeElement !== field(editor)) field(editor).scrollTop = 18 * (problems[0].line - 3);
  followScrolling(editor);
  part(editor, ".errors").textContent = problems.map((problem) => problem.message).join("\n");
}

/** @param {Problem[]} problems */
function showAllProblems(problems) {
  for (const editor of EDITORS) showProblems(editor, problems.filter((problem) => problem.editor === editor));
}

/** @param {Case} trace @param {number} property @param {number | null} event @param {HTMLElement} button */
async function explain(trace, property, event, button) {
  explainAgain = () => explain(trace, property, event, button);
  document.querySelector('[aria-pressed="true"]')?.removeAttribute("aria-pressed");
  button.setAttribute("aria-pressed", "true");
  const answer = await ask("/api/why", request({ number: trace.number, property, event, formulas: field("formulas").checked }));
  if (!answer) return;
  field("explanation").textContent = answer.text;
  field("explanation").scrollIntoView({ block: "nearest" });
  const { svg, state, note } = answer.automaton ?? {};
  const picture = svg && new DOMParser().parseFromString(svg, "image/svg+xml").documentElement;
  picture?.querySelector(`#n${state}`)?.classList.add("current");
  field("automaton").replaceChildren(...(picture ? [element("p", `The trace is in state q${state}, marked with a thick border.`), picture] : [note ?? ""]));
}

/** Each count is a button that shows those cases. @param {Rule[]} rules */
function showSummary(rules) {
  const verdicts = Object.keys(WORDS).filter((verdict) => !verdict.includes("?") || rules.some((rule) => rule.counts[verdict] > 0));
  const head = element("tr", element("th", "rule"), ...verdicts.map((verdict) => element("th", badge("span", verdict), element("br"), WORDS[verdict])));
  const rows = rules.map((rule, property) => element("tr", element("th", rule.name), ...verdicts.map((verdict) => {
    if (rule.counts[verdict] === 0) return element("td", "0");
    const button = element("button", thousands(rule.counts[verdict]));
    button.title = `Show the cases in which ${rule.name} ends ${WORDS[verdict]}`;
    button.onclick = () => {
      [field("rule").value, field("verdict").value] = [String(property), verdict];
      run();
    };
    return element("td", button);
  })));
  field("summary").replaceChildren(element("table", element("thead", head), element("tbody", ...rows)));
  const chosen = field("rule").value;
  field("rule").replaceChildren(new Option("all", ""), ...rules.map((rule, property) => new Option(rule.name, String(property))));
  field("rule").value = chosen;
}

/** @param {Rule[]} rules @param {Case} trace */
function timelineOf(rules, trace) {
  const heading = (/** @type {Moment} */ { event, activity, time }, /** @type {number} */ at) => {
    const number = event === null ? "now" : `${event > at + 1 ? "… " : ""}${event}`;
    return Object.assign(element("th", `${number} ${activity}`.trim()), { title: `${activity} ${time ?? ""}`.trim() });
  };
  const head = Object.assign(element("tr", element("th", trace.name || "trace"), ...trace.moments.map(heading)), { className: "case" });
  const rows = rules.map(({ name }, property) => element("tr", element("th", name), ...trace.moments.map(({ event, verdicts }) => {
    const button = badge("button", verdicts[property]);
    button.title = `${trace.name} ${event ? `event ${event}` : "now"}, ${name}: ${WORDS[verdicts[property]]}`.trim();
    button.setAttribute("aria-label", button.title);
    button.onclick = () => explain(trace, property, event, button);
    return element("td", button);
  })));
  return element("tbody", head, ...rows.filter((_, property) => ["", String(property)].includes(field("rule").value)));
}

// Verdicts for the old text must not stand beside the new.
function clearResults() {
  for (const id of ["warnings", "totals", "summary", "timeline", "shown", "explanation", "automaton"]) field(id).replaceChildren();
  field("earlier").disabled = field("later").disabled = true;
  explainAgain = () => {};
}

async function run(skip = 0) {
  const [property, verdict, search] = ["rule", "verdict", "search"].map((id) => field(id).value);
  const answer = await ask("/api/review", request({ property: property === "" ? null : Number(property), verdict, search, skip }));
  if (!answer) return;
  clearResults();
  showAllProblems(answer.errors);
  skipped = skip;
  field("warnings").textContent = answer.warnings.join("\n");
  const failed = answer.failed > 0 ? ` Another ${thousands(answer.failed)} ended with an error, and have no verdict.` : "";
  field("totals").textContent = `${thousands(answer.all)} ${answer.all === 1 ? "case" : "cases"} with ${thousands(answer.events)} events.${failed}`;
  showSummary(answer.rules);
  const cases = answer.cases.map((/** @type {Case} */ trace) => timelineOf(answer.rules, trace));
  field("timeline").replaceChildren(cases.length > 0 ? element("table", ...cases) : "No case matches.");
  field("timeline").scrollTo(0, 0);
  if (cases.length === 0) return;
  field("shown").textContent = `${thousands(skip + 1)} to ${thousands(skip + cases.length)} of ${thousands(answer.matching)}`;
  [field("earlier").disabled, field("later").disabled] = [skip === 0, skip + cases.length >= answer.matching];
  field("explanation").textContent = "Click a verdict to see why it holds.";
}

let timer = 0;

function edited() {
  dropQuestion();
  clearResults();
  for (const editor of EDITORS) part(editor, ".marks").replaceChildren();
  // The rules may have other numbers now.
  field("rule").value = "";
  clearTimeout(timer);
  timer = setTimeout(run, 350);
}

/** @param {{log: string, starter: string, contents: string} | null} log */
function setOpened(log) {
  opened = log;
  field("contents").textContent = log?.contents ?? "";
  [field("opened").hidden, part("trace", ".sheet").hidden] = [!log, !!log];
}

/** The server reads it, in any format. Rules that are still an example's give way to a starter. @param {File} file */
async function openLog(file) {
  clearTimeout(timer);
  clearResults();
  const log = await ask("/api/log", new Blob([`${file.name.replaceAll("\n", " ")}\n`, file]));
  if (!log) return;
  setOpened(log.text === null ? log : null);
  [field("trace").value, field("case").value] = [log.text ?? "", log.case ?? ""];
  field("example").value = field("verdict").value = field("search").value = field("sort").value = "";
  if (["", ...examples.map((example) => example.spec)].includes(field("spec").value)) {
    [field("spec").value, field("facts").value, field("together").checked] = [log.starter, "", false];
  }
  edited();
}

/** Reads rules or facts as the command line would: in UTF-8, UTF-16 or Windows-1252. @param {File} file */
async function textOf(file) {
  if (file.size > LARGEST_FILE) throw new Error("it exceeds the limit of 4 MiB for the page; use `portent run`");
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = { 0xfffe: "utf-16le", 0xfeff: "utf-16be" }[bytes[0] << 8 | bytes[1]] ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

/** A file goes where its name says, and else into the editor that it was given to. @param {string} place @param {File | undefined} file */
async function open(place, file) {
  if (!file) return;
  const kinds = { spec: /\.(ltl|decl)$/i, facts: /\.facts$/i, trace: /\.(csv|tsv|jsonl|xes|gz|zip|parquet|arrow|xlsx)$/i };
  const editor = EDITORS.find((kind) => kinds[kind].test(file.name)) ?? place;
  if (editor === "trace") return openLog(file);
  try {
    field(editor).value = await textOf(file);
    edited();
  } catch (error) {
    showProblems(editor, [{ message: `cannot read ${file.name}: ${/** @type {Error} */ (error).message}` }]);
  }
}

async function saveReport() {
  const answer = await ask("/api/report", request({}));
  if (!answer) return;
  const href = URL.createObjectURL(new Blob([answer.html], { type: "text/html" }));
  Object.assign(element("a"), { href, download: "report.html" }).click();
  URL.revokeObjectURL(href);
}

/** @param {DragEvent} event */
const editorUnder = (event) => /** @type {HTMLElement} */ ((event.target instanceof Element && event.target.closest(".editor")) || field("trace").closest(".editor"));
const endDropping = () => document.querySelector(".dropping")?.classList.remove("dropping");

document.ondragover = (event) => {
  event.preventDefault();
  endDropping();
  editorUnder(event).classList.add("dropping");
};
document.ondragleave = endDropping;
document.ondrop = (event) => {
  endDropping();
  if (!event.dataTransfer?.files.length) return;
  event.preventDefault();
  open(editorUnder(event).dataset.for ?? "trace", event.dataTransfer.files[0]);
};
for (const editor of EDITORS) {
  const chooser = /** @type {HTMLInputElement} */ (part(editor, "input"));
  field(editor).onscroll = () => followScrolling(editor);
  chooser.onchange = () => open(editor, chooser.files?.[0]).then(() => { chooser.value = ""; });
}
for (const id of [...EDITORS, "case", "sort", "now", "together"]) field(id).oninput = edited;
for (const id of ["rule", "verdict", "search"]) field(id)[id === "search" ? "oninput" : "onchange"] = () => run();
field("run").onclick = () => run();
field("save").onclick = saveReport;
field("earlier").onclick = () => run(Math.max(0, skipped - CASES_AT_A_TIME));
field("later").onclick = () => run(skipped + CASES_AT_A_TIME);
field("formulas").onchange = () => explainAgain();
field("starter").onclick = () => {
  field("spec").value = opened?.starter ?? "";
  edited();
};
field("forget").onclick = () => {
  setOpened(null);
  edited();
};
field("verdict").append(new Option("any", ""), new Option("violated in any way", "violated"), ...Object.entries(WORDS).map(([verdict, words]) => new Option(words, verdict)));

/** @type {Example[]} */
const examples = await (await fetch("/api/examples")).json();

function pickExample() {
  const example = examples.find(({ name }) => name === field("example").value) ?? examples[0];
  for (const id of [...EDITORS, /** @type {const} */ ("case")]) field(id).value = example[id];
  field("together").checked = example.together;
  for (const id of ["sort", "now", "rule", "verdict", "search"]) field(id).value = "";
  setOpened(null);
  clearResults();
  run();
}

field("example").append(...examples.map((example) => new Option(example.title, example.name)));
field("example").onchange = pickExample;
pickExample();
