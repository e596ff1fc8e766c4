// @ts-check
// Starts the viewer in a report, on the model and the reasons that are packed inside it.

import { byId, thousands } from "./elements.js";
import { Viewer } from "./viewer.js";

/** @param {string} id */
function unpack(id) {
  const text = atob(byId(id).textContent ?? "");
  const bytes = new Uint8Array(text.length).map((_, at) => text.charCodeAt(at));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

const [packedModel, packedReasons] = await Promise.all([unpack("packed-model"), unpack("packed-reasons")]);

/** The keys are those of `key` in `html.rs`. @type {import("./viewer.js").Source["reason"]} */
async function packedReason(topic, _, results) {
  // The first violation of a rule tells why a case violates it.
  const keys = topic.violation === undefined
    ? [`${topic.case} ${topic.rule}`, ...results.violationsOf(topic.case, topic.rule).slice(0, 1)]
    : [topic.violation];
  const key = keys.find((key) => key in packedReasons);
  if (key !== undefined) return packedReasons[key];
  const all = results.caseOf.length + results.cases.names.length * results.rules.length;
  const name = results.cases.names[topic.case];
  const alone = name && `, and \`--only '${name.replaceAll("'", "'\\''")}'\` writes a report on this case alone`;
  return `To stay small, this report leaves out the reasons and events of ${thousands(all - Object.keys(packedReasons).length)} ` +
    `of its ${thousands(all)} violations and verdicts, and this is one of them. With the command at the end of this page, ` +
    `\`--reasons all\` includes them all${alone}.`;
}

new Viewer(packedModel, { reason: packedReason, isLive: false });
byId("plain")?.toggleAttribute("hidden", true);
