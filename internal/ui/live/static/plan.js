// The "Stop now" dialog: the current routing tables and their gap.
import { NO_RESPONSE_MESSAGE, enqueueAction, fetchJSON, showToast } from "./api.js";
import { compareNames, createElement, createTable, formatPercent, getDialog, getElement } from "./dom.js";

/** @typedef {{from: string, to: string, fraction: number}} Route */
/** @typedef {{cost_ms: number, optimal_cost_ms: number, gap: number, routes: Route[]}} FinalState */
/** @typedef {{name: string, per_request?: boolean, final: FinalState}} StrategyResult */

/** Returns a heading and a summary. @param {StrategyResult} result @param {number} upCount servers that are up */
function summarizeResult({ per_request, final }, upCount) {
  if (upCount === 0) return ["no server is up, so no gap", "There is no table to show."];
  const senders = upCount === 1 ? "1 server is up, and" : `${upCount} servers are up, and`;
  if (per_request) return ["no tables, so no gap", `It picks a host for each request. ${senders} recently sent:`];
  const tables = `${senders} the tables say:`;
  if (final.optimal_cost_ms === 0) return ["no demand, so no gap", tables];
  const gap = final.gap < 1e-4 ? "under 0.01%" : formatPercent(final.gap);
  const [cost, optimalCost] = [final.cost_ms, final.optimal_cost_ms].map((ms) => ms.toFixed(2));
  const costs = `Under these tables a request costs ${cost} ms, and under the best ${optimalCost} ms.`;
  return [`a gap of ${gap}`, `${costs} ${tables}`];
}

/** @param {StrategyResult} result */
function createPlanSection(result) {
  /** @type {Map<string, string[]>} */
  const tables = new Map();
  for (const { from, to, fraction } of result.final.routes.sort((a, b) => b.fraction - a.fraction)) {
    tables.set(from, [...(tables.get(from) ?? []), `${formatPercent(fraction)} ${to === from ? "here" : to}`]);
  }
  const [heading, summary] = summarizeResult(result, tables.size);
  const rows = [...tables].map(([owner, routes]) => [owner, routes.join(", ")]);
  rows.sort((a, b) => compareNames(a[0], b[0]));
  const title = createElement("h3", `${result.name}: ${heading}`);
  return createElement("div", title, createElement("p", summary), createTable(rows));
}

export async function stopAndShowPlan() {
  if (!(await enqueueAction({ type: "stop" }))) return;
  /** @type {{duration_s: number, strategies: StrategyResult[]} | null} */
  const result = await fetchJSON("result");
  if (!result) return showToast(NO_RESPONSE_MESSAGE);
  getElement("plan-title").textContent = `The complete plan at ${result.duration_s.toFixed(2)} s`;
  getElement("plan-tables").replaceChildren(...result.strategies.map(createPlanSection));
  getDialog("plan").showModal();
}
