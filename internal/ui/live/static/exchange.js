// Shows one exchange as a sequence diagram, beside a summary of its pair step.
import { createDiagram } from "../../worldmap/sequence.js";
import { createElement, createTable, formatPercent, getDialog, getElement, renderIfChanged } from "./dom.js";
import { createSplitExplorer, listSteps } from "./split.js";

/** @typedef {import("./api.js").Exchange} Exchange */

const MIN_DIAGRAM_WIDTH = 360;

/** @param {Exchange} exchange */
function createStepSummary({ participants, step, time_s }) {
  const [i, j] = participants;
  /** @param {number[]} from @param {number[]} to @param {string} unit */
  const formatChanges = (from, to, unit) => [0, 1].map((n) => `${from[n].toFixed(1)} → ${to[n].toFixed(1)}${unit}`);
  const moves = step.moves.map(({ owner, load }) => {
    const rate = Number(Math.abs(load).toPrecision(3));
    return createElement("p", `${rate} requests/s of ${owner}'s users, now served by ${load > 0 ? i : j}, are to move to ${load > 0 ? j : i}.`);
  });
  const costReduction = formatPercent(1 - step.cost_after / step.cost_before);
  return [
    createElement("h2", `The pair step at ${time_s.toFixed(2)} s`),
    createElement("p",
      `${i} makes ${j} an offer, works out the best split of their load, and says who is to move what.`),
    createTable([
      ["", i, j],
      ["Load", ...formatChanges(step.load_before, step.load_after, "/s")],
      ["Price", ...formatChanges(step.price_before, step.price_after, " ms")],
    ]),
    ...moves,
    createElement("p", createElement("b", `That would cut the pair's cost by ${costReduction}.`)),
  ];
}

/** Shows the exchange one step at a time. @param {Exchange} exchange @param {import("./api.js").Split} split */
function createWalkthrough(exchange, split) {
  const steps = listSteps(exchange);
  const heading = createElement("h2"), body = createElement("div"), nextButton = createElement("button");
  nextButton.id = "next-step";
  let index = -1;
  const showNextStep = () => {
    index = (index + 1) % steps.length;
    const text = steps[index];
    heading.textContent = `Step ${index + 1} of ${steps.length}`;
    body.replaceChildren(...(text ? [createElement("p", text)] : createSplitExplorer(exchange.participants, split)));
    nextButton.textContent = index + 1 < steps.length ? "Next step" : "Start over";
    const hasPairStep = index >= steps.indexOf(null);
    const messages = exchange.messages.toSorted((a, b) => a.sent_s - b.sent_s).slice(0, hasPairStep ? index : index + 1);
    const time_s = hasPairStep ? exchange.time_s : undefined;
    getElement("diagram").replaceChildren(createDiagram({ ...exchange, messages, time_s }, MIN_DIAGRAM_WIDTH));
  };
  nextButton.onclick = showNextStep;
  showNextStep();
  return [heading, nextButton, body];
}



/** @param {Exchange | null} exchange */
export function showExchange(exchange) {
  const wasOpen = getDialog("exchange").open;
  getDialog("exchange").open = exchange !== null;
  if (!exchange) return;
  const width = Math.min(Math.max(getElement("diagram").clientWidth, MIN_DIAGRAM_WIDTH), 720), { split } = exchange;
  getElement("exchange").classList.toggle("walkthrough", split !== null);
  renderIfChanged(getElement("diagram"), split ? exchange : [exchange, width], () => [createDiagram(exchange, width)]);
  renderIfChanged(getElement("step-summary"), exchange,
    () => (split ? createWalkthrough(exchange, split) : createStepSummary(exchange)));
  if (!wasOpen) getElement("exchange").scrollIntoView({ block: "nearest" });
}
