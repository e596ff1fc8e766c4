// @ts-check
// Requests to the server. Each kind has a lane of its own, so that typing never cancels an upload or a save.

import { byId } from "../../../../report/viewer/elements.js";

/** @type {Lane[]} */
const lanes = [];
let notice = { text: "", isFailure: false };

function showStatus() {
  const activities = lanes.map((lane) => lane.activity).filter(Boolean);
  byId("status").textContent = [notice.text, ...activities].join(" ").trim();
  byId("status").classList.toggle("failed", notice.isFailure);
}

/** It stands at the top of the page until the next one. @param {string} text */
export function notify(text, isFailure = false) {
  notice = { text, isFailure };
  showStatus();
}

/** In a lane, only the latest task counts. The server stops the work of a request that is dropped. */
export class Lane {
  constructor() {
    this.controller = new AbortController();
    /** What the status line says of the task that is under way. */
    this.activity = "";
    lanes.push(this);
  }

  cancel() {
    this.controller.abort();
    this.controller = new AbortController();
    this.activity = "";
    showStatus();
  }

  /**
   * @template T
   * @param {string} activity @param {(signal: AbortSignal) => Promise<T>} task
   * @returns {Promise<T | null>} Null if the task was cancelled.
   */
  async run(activity, task) {
    this.cancel();
    const { signal } = this.controller;
    this.activity = activity;
    showStatus();
    const result = await task(signal);
    if (signal.aborted) return null;
    this.activity = "";
    showStatus();
    return result;
  }
}

/** A failure is an answer with an `error`. @param {string} route @param {BodyInit} body @param {AbortSignal} signal @returns {Promise<any>} */
export async function post(route, body, signal) {
  try {
    for (let tries = 1; ; tries++) {
      const response = await fetch(route, { method: "POST", body, signal });
      const answer = await response.json();
      // The places of requests that were just dropped come free in a moment.
      if (!answer.error?.message.includes("requests at once") || tries === 10) return answer;
      await new Promise((resume) => setTimeout(resume, 500));
    }
  } catch {
    return { error: { message: "The server does not answer. Is `portent serve` still running?" } };
  }
}

/** @param {File} file @param {AbortSignal} signal */
export const upload = (file, signal) => post("/api/log", new Blob([`${file.name.replaceAll("\n", " ")}\n`, file]), signal);
