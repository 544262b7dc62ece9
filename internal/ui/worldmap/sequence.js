// Draws messages as a sequence diagram, for the live page and for reports.

/** @typedef {{from: string, to: string, kind: string, sent_s: number, arrived_s: number, lost: boolean}} Message */

/**
 * @param {string} tag @param {Record<string, string | number>} attributes @param {...(string | Node)} children
 */
export function createSVGElement(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...children);
  return element;
}

const TIME_COLUMN_WIDTH = 84, HEADER_HEIGHT = 44, ROW_HEIGHT = 25;
const LABEL_STYLE = { stroke: "#fff", "stroke-width": 4, "paint-order": "stroke", "text-anchor": "middle" };

/**
 * Each participant has a column, and time runs downwards. Each message has a row, so that labels cannot overlap.
 * @param {{participants: string[], messages: Message[], time_s?: number}} sequence time_s is that of a pair step
 * @param {number} width
 */
export function createDiagram({ participants, messages, time_s }, width) {
  const start = Math.min(...messages.map((message) => message.sent_s));
  /** @param {number} seconds */
  const toRelativeMS = (seconds) => Math.round(1000 * (seconds - start));
  const spacing = (width - TIME_COLUMN_WIDTH) / participants.length;
  /** @param {string} participant */
  const getX = (participant) => TIME_COLUMN_WIDTH + spacing * (participants.indexOf(participant) + 0.5);
  const sorted = [...messages].sort((a, b) => a.sent_s - b.sent_s);
  const before = sorted.filter((message) => message.sent_s < (time_s ?? Infinity));
  const rows = time_s === undefined ? sorted : [...before, null, ...sorted.slice(before.length)];
  const height = HEADER_HEIGHT + ROW_HEIGHT * rows.length;
  const svg = createSVGElement("svg", { viewBox: `0 0 ${width} ${height}`, "font-size": 14, role: "img" });
  svg.ariaLabel = "Message diagram";
  participants.forEach((participant, n) => {
    // Names alternate between two rows, so that each can be wider than its column.
    const y = n % 2 ? 32 : 14, maxChars = Math.floor((1.5 * spacing) / 9);
    const name = participant.length > maxChars ? `${participant.slice(0, maxChars - 1)}…` : participant;
    const nameX = Math.min(getX(participant), width - 4.5 * name.length);
    svg.append(
      createSVGElement("path", { d: `M${getX(participant)} ${y + 4}V${height}`, stroke: "#bbb" }),
      createSVGElement("text", { x: nameX, y, "font-weight": "bold", ...LABEL_STYLE }, name),
    );
  });
  rows.forEach((message, n) => {
    const y = HEADER_HEIGHT + ROW_HEIGHT * (n + 1) - 6;
    const times = (message ? [message.sent_s, message.arrived_s] : [time_s ?? 0]).map(toRelativeMS);
    svg.append(createSVGElement("text", { x: 0, y, "font-size": 12, fill: "#555" }, `${times.join("–")} ms`));
    if (message) svg.append(...createArrow(message, getX(message.from), getX(message.to), y));
    else svg.append(...createPairStepMarker(getX(participants[0]), y));
  });
  return svg;
}

/** @param {number} x @param {number} y */
function createPairStepMarker(x, y) {
  const dot = createSVGElement("circle", { cx: x, cy: y - 5, r: 7, fill: "#e69f00" });
  return [dot, createSVGElement("text", { x: x + 48, y, ...LABEL_STYLE }, "pair step")];
}

/** @param {Message} message @param {number} from @param {number} target @param {number} y */
function createArrow({ kind, lost }, from, target, y) {
  const colour = lost ? "#a33d00" : "#0072b2", to = from + (lost ? 0.85 : 1) * (target - from);
  const strokeStyle = { stroke: colour, "stroke-width": 2, fill: "none" };
  const arrowhead = lost ? "M-5-5L5 5M-5 5L5-5" : "M-9-4L0 0L-9 4";
  const label = lost ? `${kind}, lost` : kind, transform = `translate(${to} ${y}) scale(${Math.sign(to - from)} 1)`;
  return [
    createSVGElement("text", { x: (from + to) / 2, y: y - 6, fill: colour, ...LABEL_STYLE }, label),
    createSVGElement("path", { d: `M${from} ${y}H${to}`, "stroke-dasharray": lost ? "6 4" : "", ...strokeStyle }),
    createSVGElement("path", { d: arrowhead, transform, ...strokeStyle }),
  ];
}
