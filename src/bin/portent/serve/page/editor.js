// @ts-check
// A text area with line numbers, syntax colours, and errors that are underlined in place.

import { coloured } from "../../../../report/viewer/colours.js";
import { byId, element } from "../../../../report/viewer/elements.js";

/** @typedef {{editor?: string, line?: number | null, bytes?: [number, number] | null, message: string}} Problem */

/** A longer text gets no colours, so that typing in it stays quick. */
const LONGEST_COLOURED = 100_000;
/** Beyond so many lines, the rest is one block without numbers. */
const MOST_NUMBERED = 5000;

export class Editor {
  /** @param {string} name The id of its text area. @param {boolean} hasColours */
  constructor(name, hasColours) {
    this.area = byId(name);
    this.box = /** @type {HTMLElement} */ (this.area.closest(".editor"));
    this.hasColours = hasColours;
  }

  /** @param {string} selector */
  part(selector) {
    return /** @type {HTMLInputElement} */ (this.box.querySelector(selector));
  }

  /** @param {string} text */
  set(text) {
    if (this.area.value !== text) {
      this.area.value = text;
      this.part(".sheet").scrollTo(0, 0);
    }
    this.paint();
  }

  /**
   * Draws the copy of the text that lies behind the text area.
   * @param {Problem[]} problems @param {number[]} doubtful The lines that warnings point to.
   */
  paint(problems = [], doubtful = []) {
    const text = this.area.value;
    const colour = (/** @type {string} */ piece) => (this.hasColours && text.length <= LONGEST_COLOURED ? coloured(piece) : piece);
    const lines = text.split("\n");
    const rows = lines.slice(0, MOST_NUMBERED).map((line, at) => {
      const problem = problems.find((problem) => problem.line === at + 1);
      if (!problem) return element(doubtful.includes(at + 1) ? "div.line.doubtful" : "div.line", colour(line));
      const [start, end] = problem.bytes ? columnsOf(text, problem.bytes) : [0, line.length];
      return element("div.line.faulty", colour(line.slice(0, start)), element("mark", colour(line.slice(start, end) || " ")), colour(line.slice(end)));
    });
    if (lines.length > MOST_NUMBERED) rows.push(element("div", `${lines.slice(MOST_NUMBERED).join("\n")}\n`));
    this.part(".copy").replaceChildren(...rows);
  }

  /** Shows messages beside the text, and controls that act on them. @param {string[]} messages @param {Node[]} controls @param {boolean} isError */
  say(messages, controls, isError) {
    const problems = this.part(".problems");
    problems.classList.toggle("error", isError);
    problems.replaceChildren(
      ...(messages.length > 0 ? [element("pre", messages.join("\n"))] : []),
      ...(controls.length > 0 ? [element("div.options", ...controls)] : []),
    );
    if (!isError) return;
    this.box.toggleAttribute("open", true);
    // Nothing moves under the hands of someone who is typing.
    if (document.activeElement?.matches(".sheet textarea")) return;
    const faulty = this.part(".faulty");
    if (faulty) this.part(".sheet").scrollTop = faulty.offsetTop - 40;
    problems.scrollIntoView({ block: "nearest" });
  }
}

/**
 * A message without its quotation of the faulty line, which the editor underlines itself.
 * @param {Problem} problem
 */
export function briefly({ message, line, bytes }) {
  if (!bytes) return message;
  const advice = message.match(/^ *\| *\^+ (.*)$/m)?.[1];
  return `line ${line}: ${message.split("\n")[0]}${advice ? `; ${advice}` : ""}`;
}

/** The server counts the bytes of UTF-8 from the start of the text. @param {string} text @param {[number, number]} span */
function columnsOf(text, span) {
  const bytes = new TextEncoder().encode(text);
  const [start, end] = span.map((offset) => new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes.subarray(0, offset)).length);
  const lineStart = text.slice(0, start).lastIndexOf("\n") + 1;
  return [start - lineStart, end - lineStart];
}
