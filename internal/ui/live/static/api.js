// The client for the emulator's HTTP API. The types mirror those of the Go package live.
import { getElement } from "./dom.js";

/** @typedef {{key: string, label: string, meaning: string, value: string}} Reading */
/**
 * @typedef {import("../../worldmap/map.js").Frame & {readings: Reading[], description: string, colour: string,
 *   dashes: string, pulses: number[][], server_status: string, routes: string[][] | null, routes_title: string,
 *   covers: string}} Pane
 */
/** @typedef {{title: string, question: string, choices: string[]}} Lesson */
/** @typedef {Lesson & {prediction: number, answer: number, caption: string, follow_up_label: string}} ActiveLesson */
/** @typedef {{from: string, to: string, kind: string, sent_s: number, arrived_s: number, lost: boolean}} Message */
/**
 * @typedef {{cost_before: number, cost_after: number, load_before: number[], load_after: number[],
 *   price_before: number[], price_after: number[], moves: {owner: string, load: number}[]}} Step
 */
/** @typedef {{participants: string[], messages: Message[], time_s: number, step: Step, split: Split | null}} Exchange */
/**
 * @typedef {{round_trip_ms: number, best_index: number,
 *   points: {moved: number, load: number[], response_ms: number[], price_ms: number[], total_ms: number}[]}} Split
 */
/**
 * @typedef {{now_s: number, horizon_s: number, playing: boolean, seeking: boolean, speed: number, loss: number,
 *   churn: number, status: string, panes: Pane[], charts: string[], load_curve: string, lesson: ActiveLesson | null,
 *   exchange: Exchange | null, progress: {label: string, fraction: number, target_s: number} | null,
 *   has_requests: boolean, metrics_mode: string, chart_legend: string, abort_notice: string, instance: string}} View
 */
/** @typedef {{type: string, nodes?: number[], names?: string[], value?: number}} Action */
/**
 * @typedef {{world: import("../../worldmap/map.js").World, lessons: Lesson[], strategies: string[],
 *   instance: string}} Setup
 */

export const NO_RESPONSE_MESSAGE = "The emulator is not responding. Is “emulate serve” still running?";

let toastTimer = 0;

/** Shows text as a sentence, for a time that grows with its length. @param {string} text */
export function showToast(text) {
  getElement("toast").textContent = text[0].toUpperCase() + text.slice(1) + (/[.?]$/.test(text) ? "" : ".");
  getElement("toast").hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (getElement("toast").hidden = true), 3000 + 50 * text.length);
}

/**
 * Returns the parsed response body, or null if the request fails.
 * @param {string} path @param {RequestInit} [options] @returns {Promise<any>}
 */
export async function fetchJSON(path, options) {
  try {
    const response = await fetch(`api/${path}`, options);
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}

/** @param {string} path */
export async function fetchWithRetry(path) {
  for (;;) {
    const body = await fetchJSON(path);
    if (body) return body;
    showToast(NO_RESPONSE_MESSAGE);
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
}

/** The data that is constant for one emulator instance. @type {Setup} */
export const setup = await fetchWithRetry("world");

/** Sends action immediately, shows any error or notice, and returns whether it succeeded. @param {Action} action */
export async function sendAction(action) {
  getElement("toast").hidden = true;
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(action) };
  const body = await fetchJSON(`do?instance=${setup.instance}`, options);
  const { error, notice } = body ?? { error: NO_RESPONSE_MESSAGE };
  if (error || notice) showToast(error || notice);
  return !error;
}

let lastAction = Promise.resolve(true);
/** reflected counts the actions that had completed when the latest view was requested. */
const actionCounts = { enqueued: 0, completed: 0, reflected: 0 };

/** Sends action after all earlier ones have completed. @param {Action} action */
export function enqueueAction(action) {
  actionCounts.enqueued++;
  document.body.ariaBusy = "true";
  lastAction = lastAction.then(() => sendAction(action)).finally(() => actionCounts.completed++);
  return lastAction;
}

/** Returns the view, or null if the request fails. @param {string} query @returns {Promise<View | null>} */
export async function fetchView(query) {
  const completedBefore = actionCounts.completed;
  const view = await fetchJSON(`view?${query}`);
  actionCounts.reflected = completedBefore;
  return view;
}

/** Whether the latest view may predate an action. A stale view must not overwrite a control's value. */
export const isViewStale = () => actionCounts.reflected < actionCounts.enqueued;
