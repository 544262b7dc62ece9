// Steps through a simple exchange one message at a time, and lets the student try each split before the pair step.
import { createSVGElement } from "../../worldmap/sequence.js";
import { createElement, createTable } from "./dom.js";

/** @typedef {import("./api.js").Exchange} Exchange */
/** @typedef {import("./api.js").Split} Split */

const COLOURS = ["#d55e00", "#0072b2"];
const WIDTH = 340, HEIGHT = 130, MARGIN = 18;

/**
 * Returns the text of each step: one for each message, and null for the pair step.
 * @param {Exchange} exchange
 */
export function listSteps({ messages, step, time_s }) {
  const [offered, held] = step.load_before.map((load) => `${load.toFixed(1)} requests/s`);
  const moved = `${step.moves[0].load.toFixed(1)} requests/s`;
  const sorted = messages.toSorted((a, b) => a.sent_s - b.sent_s);
  /** @type {(string | null)[]} */
  const steps = sorted.map(({ from, to, kind }) => ({
    offer: `${from} serves ${offered}. Its offer tells ${to} whose users those are.`,
    reply: `${from} replies with the ${held} that it serves, its load curve, and its round trips to those users.`,
    commit: `${from}'s commit tells ${to} to expect ${moved} more.`,
    announce: `${from} has changed its own routing table, and announces its new share to ${to}.`,
  })[kind] ?? `${from} sends ${to} a ${kind}.`);
  return steps.toSpliced(sorted.filter((message) => message.sent_s < time_s).length, 0, null);
}

/** Plots both servers' response by load, with a marker at one split. @param {Split} split @param {number} index */
function createCurves({ points }, index) {
  const maxLoad = Math.max(...points.flatMap((p) => p.load)), maxMS = Math.max(...points.flatMap((p) => p.response_ms));
  /** @param {Split["points"][number]} p @param {number} n */
  const toPixels = (p, n) =>
    [6 + ((WIDTH - 12) * p.load[n]) / maxLoad, HEIGHT - MARGIN - ((HEIGHT - 2 * MARGIN) * p.response_ms[n]) / maxMS];
  const svg = createSVGElement("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, "font-size": 14, role: "img" },
    createSVGElement("path", { d: `M6 ${MARGIN}V${HEIGHT - MARGIN}H${WIDTH}`, fill: "none", stroke: "#888" }),
    createSVGElement("text", { x: 0, y: 13 }, `Response, 0 to ${maxMS.toFixed(0)} ms`),
    createSVGElement("text", { x: WIDTH, y: HEIGHT - 4, "text-anchor": "end" }, `Load, 0 to ${maxLoad.toFixed(0)}/s`));
  svg.ariaLabel = "Both load curves";
  COLOURS.forEach((colour, n) => {
    const [cx, cy] = toPixels(points[index], n);
    const line = points.map((p) => toPixels(p, n)).join(" ");
    svg.append(createSVGElement("polyline", { points: line, fill: "none", stroke: colour, "stroke-width": 2 }),
      createSVGElement("circle", { cx, cy, r: 5, fill: colour }));
  });
  return svg;
}

/** @param {string[]} participants @param {Split} split */
export function createSplitExplorer(participants, split) {
  const slider = Object.assign(document.createElement("input"), { type: "range", max: split.points.length - 1, value: 0 });
  const figures = createElement("div"), answerButton = createElement("button", "Show Algorithm 2's answer");
  slider.id = "split";
  slider.oninput = () => {
    const p = split.points[slider.valueAsNumber];
    /** @param {number[]} values @param {string} unit */
    const formatPair = (values, unit) => values.map((value) => value.toFixed(1) + unit);
    const table = createTable([["", ...participants], ["Load", ...formatPair(p.load, "/s")],
      ["Price + round trip", ...formatPair([p.price_ms[0], p.price_ms[1] + split.round_trip_ms], " ms")]]);
    table.querySelectorAll("td").forEach((cell, n) => (cell.style.color = COLOURS[n - 1] ?? ""));
    const total = `Moving ${p.moved.toFixed(1)}/s, one second's requests take ${(p.total_ms / 1000).toFixed(2)} s in all.`;
    figures.replaceChildren(createElement("p", createElement("b", total)), table, createCurves(split, slider.valueAsNumber));
  };
  answerButton.onclick = () => {
    slider.valueAsNumber = split.best_index;
    slider.dispatchEvent(new Event("input"));
  };
  slider.dispatchEvent(new Event("input"));
  return [createElement("p", "A server's price is the time that one more request adds there. Find the least total time."),
    createElement("p", createElement("label", "Load to move ", slider), " ", answerButton), figures];
}
