// @ts-check
// Small pieces of the document. Whatever a user wrote enters it as text, never as markup.

/** The verdicts in words, the worst first. @type {Record<string, string>} */
export const WORDS = {
  PV: "permanently violated",
  CV: "currently violated",
  "V?": "violated, not settled",
  "S?": "satisfied, not settled",
  CS: "currently satisfied",
  PS: "permanently satisfied",
};

/** @param {string} id */
export const byId = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

/**
 * @param {string} name A tag, and perhaps classes after dots: `span.quiet`.
 * @param {(string | Node)[]} children
 */
export function element(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const made = document.createElement(tag);
  made.classList.add(...classes);
  made.append(...children);
  return made;
}

/** @param {string} name @param {() => void} action @param {(string | Node)[]} children */
export function button(name, action, ...children) {
  return Object.assign(element(name, ...children), { onclick: action });
}

/** @param {string} verdict */
export function badge(verdict) {
  const made = element("abbr.verdict", verdict);
  made.dataset.verdict = verdict;
  made.title = WORDS[verdict];
  return made;
}

/** @param {number} count */
export const thousands = (count) => count.toLocaleString("en");

/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${thousands(count)} ${noun}${count === 1 ? "" : "s"}`;

/** Gives the user a file. @param {string} name @param {string} type @param {string} text */
export function download(name, type, text) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  Object.assign(element("a"), { href, download: name }).click();
  // The browser may read it only after asking where to save it.
  setTimeout(() => URL.revokeObjectURL(href), 600_000);
}
