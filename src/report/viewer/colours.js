// @ts-check
// Syntax colours for rules, Declare models and facts. They go by spelling alone, and never decide a meaning.

import { element } from "./elements.js";

/** @param {string} words */
const anyWord = (words) => `(?:${words.replaceAll(" ", "|")})(?![\\p{L}\\p{N}_])`;

/** The first kind that matches at a place wins. */
const TOKEN_KINDS = {
  comment: "#.*",
  string: '"(?:[^"\\\\\\n]|\\\\.)*"?',
  keyword: anyWord("sort enum const fun rel var let def assume axiom property clock from default hold matches if then else with in forall bind"),
  operator: anyWord("G F X wX U R W S Y Z O H always eventually until release since once historically not and or implies iff " +
    "prev wprev next wnext count sum distinct last previous lowest highest abs min max floor mod div"),
  type: anyWord("bool int real timestamp string"),
  number: `\\d[\\d.]*\\p{L}*|${anyWord("true false")}`,
  template: "^[A-Z][A-Za-z][\\w -]*(?=\\[)",
  name: "[\\p{L}_][\\p{L}\\p{N}_]*",
};
const TOKEN = new RegExp(Object.values(TOKEN_KINDS).map((pattern) => `(${pattern})`).join("|"), "gmu");

/** The text, with a span around each token that has a colour. @param {string} text */
export function coloured(text) {
  const pieces = document.createDocumentFragment();
  let end = 0;
  for (const match of text.matchAll(TOKEN)) {
    const kind = Object.keys(TOKEN_KINDS).find((_, at) => match[at + 1] !== undefined);
    if (kind === "name") continue;
    pieces.append(text.slice(end, match.index), element(`span.${kind}`, match[0]));
    end = match.index + match[0].length;
  }
  pieces.append(text.slice(end));
  return pieces;
}
