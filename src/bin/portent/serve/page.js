// @ts-check
// The page. Whatever a user wrote reaches the document as text, never as markup.

/** @typedef {{editor?: string, line?: number | null, message: string}} Problem */
/** @typedef {{rank: number, name: string, events: string[][], now: string[] | null}} Case */
/** @typedef {{spec: string, facts: string, trace: string, case: string, now?: string, together: boolean}} Input */

/** @type {Record<string, string>} */
const WORDS = {
  PS: "permanently satisfied", CS: "currently satisfied", "S?": "satisfied, not settled",
  PV: "permanently violated", CV: "currently violated", "V?": "violated, not settled",
};
const EDITORS = /** @type {const} */ (["spec", "facts", "trace"]);
const CELLS_AT_A_TIME = 4000;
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

// An answer counts only if nothing was asked after it.
let questions = 0;

/** @param {string} route @param {object} body @returns {Promise<any>} */
async function ask(route, body) {
  const own = ++questions;
  field("status").textContent = "Working…";
  const answer = await fetch(route, { method: "POST", body: JSON.stringify(body) })
    .then((response) => response.json())
    .catch(() => ({ error: { message: "The server does not answer. Is `portent serve` still running?" } }));
  if (own !== questions) return null;
  field("status").textContent = answer.error ? answer.error.message : "";
  return answer.error ? null : answer;
}

/** @param {string} editor @param {Problem[]} problems */
function showProblems(editor, problems) {
  const faulty = new Set(problems.map((problem) => problem.line));
  const lines = part(editor, ".lines");
  lines.replaceChildren();
  let plain = "";
  for (let line = 1, count = field(editor).value.split("\n").length; line <= count; line++) {
    if (faulty.has(line)) lines.append(plain, element("mark", String(line)));
    plain = faulty.has(line) ? "\n" : `${plain}${line}\n`;
  }
  lines.append(plain);
  if (problems[0]?.line && document.activeElement !== field(editor)) field(editor).scrollTop = 18 * (problems[0].line - 3);
  lines.scrollTop = field(editor).scrollTop;
  part(editor, ".errors").textContent = problems.map((problem) => problem.message).join("\n");
}

/** @param {Input} input @param {Case} trace @param {number} property @param {number | null} event @param {HTMLElement} button */
async function explain(input, trace, property, event, button) {
  document.querySelector('[aria-pressed="true"]')?.removeAttribute("aria-pressed");
  button.setAttribute("aria-pressed", "true");
  const answer = await ask("/api/explain", { ...input, name: trace.name, rank: trace.rank, property, event });
  if (!answer) return;
  field("explanation").textContent = answer.text;
  const { svg, state, note } = answer.automaton ?? {};
  const picture = svg && new DOMParser().parseFromString(svg, "image/svg+xml").documentElement;
  picture?.querySelector(`#n${state}`)?.classList.add("current");
  field("automaton").replaceChildren(...(picture ? [element("p", `The trace is in state q${state}, marked with a thick border.`), picture] : [note ?? ""]));
}

/** @param {Input} input @param {string[]} properties @param {Case[]} cases @param {number} room how many cells to show */
function showTimeline(input, properties, cases, room) {
  const table = element("table");
  let left = room;
  for (const trace of cases) {
    const shown = [...trace.events, ...(trace.now ? [trace.now] : [])].slice(0, Math.max(0, Math.ceil(left / properties.length)));
    left -= trace.events.length * properties.length;
    if (shown.length === 0) break;
    const eventAt = (/** @type {number} */ at) => at < trace.events.length ? at + 1 : null;
    const head = element("tr", element("th", trace.name || "trace"), ...shown.map((_, at) => element("th", String(eventAt(at) ?? "now"))));
    head.className = "case";
    const rows = properties.map((name, property) => element("tr", element("th", name), ...shown.map((verdicts, at) => {
      const button = badge("button", verdicts[property]);
      button.title = `${trace.name} ${eventAt(at) ? `event ${at + 1}` : "now"}, ${name}: ${WORDS[verdicts[property]]}`.trim();
      button.setAttribute("aria-label", button.title);
      button.onclick = () => explain(input, trace, property, eventAt(at), button);
      return element("td", button);
    })));
    table.append(element("tbody", head, ...rows));
  }
  field("timeline").replaceChildren(cases.length > 0 ? table : "No verdicts.");
  field("more").hidden = left >= 0;
  field("more").onclick = () => showTimeline(input, properties, cases, room + CELLS_AT_A_TIME);
}

async function run() {
  const [spec, facts, trace, column] = [...EDITORS, "case"].map((id) => field(id).value);
  const input = { spec, facts, trace, case: column, now: field("now").value, together: field("together").checked };
  const answer = await ask("/api/run", input);
  if (!answer) return;
  for (const editor of EDITORS) showProblems(editor, answer.errors.filter((/** @type {Problem} */ own) => own.editor === editor));
  field("warnings").textContent = answer.warnings.join("\n");
  field("explanation").textContent = answer.cases.length > 0 ? "Click a verdict to see why it holds." : "";
  field("automaton").replaceChildren();
  showTimeline(input, answer.properties, answer.cases, CELLS_AT_A_TIME);
}

let timer = 0;

// Verdicts for the old text must not stand beside the new.
function edited() {
  questions++;
  field("timeline").replaceChildren();
  clearTimeout(timer);
  timer = setTimeout(run, 350);
}

/** Reads a file as the command line would: gzipped or not, in UTF-8, UTF-16 or Windows-1252. @param {File} file */
async function textOf(file) {
  const [first, second] = new Uint8Array(await file.slice(0, 2).arrayBuffer());
  const stream = first === 0x1f && second === 0x8b ? file.stream().pipeThrough(new DecompressionStream("gzip")) : file.stream();
  const chunks = [];
  for (let reader = stream.getReader(), size = 0, next; !(next = await reader.read()).done; chunks.push(next.value)) {
    if ((size += next.value.length) > LARGEST_FILE) throw new Error("it exceeds the limit of 4 MiB for the page; use `portent run`");
  }
  const bytes = new Uint8Array(await new Blob(chunks).arrayBuffer());
  const encoding = { 0xfffe: "utf-16le", 0xfeff: "utf-16be" }[bytes[0] << 8 | bytes[1]] ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/^(<\?xml[^>]*?) encoding=["'][^"']*["']/, "$1");
  } catch {
    return new TextDecoder("windows-1252").decode(bytes).replace(/^(<\?xml[^>]*?) encoding=["'][^"']*["']/, "$1");
  }
}

/** @param {string} editor @param {File | undefined} file */
async function open(editor, file) {
  if (!file) return;
  try {
    const text = field(editor).value = await textOf(file);
    const column = field("case").value.toLowerCase();
    if (editor === "trace" && (text.trimStart().startsWith("<") || !text.slice(0, 4096).toLowerCase().includes(column))) field("case").value = "";
    edited();
  } catch (error) {
    showProblems(editor, [{ message: `cannot read ${file.name}: ${/** @type {Error} */ (error).message}` }]);
  }
}

for (const editor of EDITORS) {
  const box = /** @type {HTMLElement} */ (field(editor).closest(".editor"));
  const chooser = /** @type {HTMLInputElement} */ (part(editor, "input"));
  field(editor).onscroll = () => { part(editor, ".lines").scrollTop = field(editor).scrollTop; };
  chooser.onchange = () => open(editor, chooser.files?.[0]);
  box.ondragover = (event) => { event.preventDefault(); box.classList.add("dropping"); };
  box.ondragleave = () => box.classList.remove("dropping");
  box.ondrop = (event) => { event.preventDefault(); box.classList.remove("dropping"); open(editor, event.dataTransfer?.files[0]); };
}
for (const id of [...EDITORS, "case", "now", "together"]) field(id).oninput = edited;
field("run").onclick = run;
field("key").append(...Object.entries(WORDS).map(([verdict, words]) => element("span", badge("span", verdict), ` ${words}`)));

/** @type {(Input & {name: string, title: string})[]} */
const examples = await (await fetch("/api/examples")).json();

function pickExample() {
  const example = examples.find((own) => own.name === field("example").value) ?? examples[0];
  for (const id of [...EDITORS, /** @type {const} */ ("case")]) field(id).value = example[id];
  field("together").checked = example.together;
  field("now").value = "";
  field("timeline").replaceChildren();
  run();
}

field("example").append(...examples.map((example) => new Option(example.title, example.name)));
field("example").onchange = pickExample;
pickExample();
