// @ts-check
// Files that are dropped on the page or opened: which editor each belongs to, and its text.

/** @typedef {"spec" | "facts" | "trace"} EditorName */

const LARGEST_TEXT = 4 << 20;
/** @type {[EditorName, RegExp][]} */
const ENDINGS = [
  ["spec", /\.(ltl|decl|pmon)$/i],
  ["facts", /\.facts$/i],
  ["trace", /\.(csv|tsv|json|jsonl|jsonocel|xml|xmlocel|xes|gz|zip|parquet|arrow|xlsx)$/i],
];

/** A file goes where its name says, and else into the editor that it was given to. @param {File} file @param {EditorName} place */
export const editorFor = (file, place) => ENDINGS.find(([, ending]) => ending.test(file.name))?.[0] ?? place;

/** A text area has only one kind of line break, and no byte-order mark. @param {string} text */
export const asTyped = (text) => text.replace(/^\ufeff/, "").replace(/\r\n?/g, "\n");

/** Reads rules or facts as the command would: in UTF-8, UTF-16 or Windows-1252. @param {File} file */
export async function textOf(file) {
  if (/\.pmon$/i.test(file.name)) throw new Error("it is compiled; `portent check --print` gives its rules as text");
  if (file.size > LARGEST_TEXT) throw new Error("it exceeds the limit of 4 MiB for the page; use `portent run`");
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = { 0xfffe: "utf-16le", 0xfeff: "utf-16be" }[(bytes[0] << 8) | bytes[1]] ?? "utf-8";
  try {
    return asTyped(new TextDecoder(encoding, { fatal: true }).decode(bytes));
  } catch {
    return asTyped(new TextDecoder("windows-1252").decode(bytes));
  }
}

/** Files may be dropped anywhere. Outside the editors, they are meant for the log. @param {(files: File[], place: EditorName) => void} open */
export function listenForFiles(open) {
  const editorUnder = (/** @type {Event} */ { target }) =>
    /** @type {HTMLElement} */ ((target instanceof Element && target.closest(".editor")) || document.querySelector('[data-for="trace"]'));
  const nameUnder = (/** @type {Event} */ event) => /** @type {EditorName} */ (editorUnder(event).dataset.for);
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
    open([...event.dataTransfer.files], nameUnder(event));
  };
  for (const chooser of /** @type {NodeListOf<HTMLInputElement>} */ (document.querySelectorAll(".open input"))) {
    chooser.onchange = (event) => {
      open([...(chooser.files ?? [])], nameUnder(event));
      chooser.value = "";
    };
  }
}
