// The map's markers and their legend.

/** @typedef {import("./layout.js").Point} Point */
/** @typedef {CanvasRenderingContext2D} Context */

export const ALERT_COLOUR = "#d55e00";
export const TRAFFIC_COLOUR = "#0072b2";
export const PULSE_COLOUR = "#e69f00";
const QUEUE_COLOUR = "#8e24aa";
/** Shorter queues are normal, and their bars would hide the servers. */
const MIN_QUEUE_LENGTH = 8;
export const COMPONENT_COLOURS = ["#f0e442", "#cc79a7", "#56b4e9", "#009e73", "#e69f00"];

/** Varies the lightness of one hue, so that it is colour-blind safe. @param {number} utilisation */
const getUtilisationColour = (utilisation) =>
  `hsl(215 ${35 + 35 * utilisation}% ${98 - 80 * utilisation * utilisation}%)`;

/** @param {Context} ctx @param {string} colour @param {number} width @param {number[]} [dashes] */
export function strokePath(ctx, colour, width, dashes = []) {
  ctx.strokeStyle = colour;
  ctx.lineWidth = width;
  ctx.setLineDash(dashes);
  ctx.stroke();
}

/** @param {Context} ctx @param {Point} point @param {number} radius @param {string} [colour] */
export function drawDisc(ctx, point, radius, colour) {
  ctx.beginPath();
  ctx.arc(point.x, point.y, radius, 0, 2 * Math.PI);
  if (colour) {
    ctx.fillStyle = colour;
    ctx.fill();
  }
}

/** @param {Context} ctx @param {Point} point @param {number} size @param {string} colour */
export function drawCross(ctx, point, size, colour) {
  ctx.beginPath();
  for (const slant of [size, -size]) {
    ctx.moveTo(point.x - size, point.y - slant);
    ctx.lineTo(point.x + size, point.y + slant);
  }
  strokePath(ctx, colour, size / 2);
}

/** @param {Context} ctx @param {Point} from @param {Point} to */
export function addArc(ctx, from, to, curve = 0.18) {
  const bend = Math.sign(to.x - from.x) * curve;
  const x = (from.x + to.x) / 2 + (to.y - from.y) * bend;
  const y = (from.y + to.y) / 2 - (to.x - from.x) * bend;
  ctx.moveTo(from.x, from.y);
  ctx.quadraticCurveTo(x, y, to.x, to.y);
}

/**
 * @param {Context} ctx @param {Point} point @param {string} state @param {number} utilisation @param {number} radius
 */
export function drawServer(ctx, point, state, utilisation, radius) {
  if (state === "d") {
    drawCross(ctx, point, radius, "#000");
  } else if (state === "p") {
    ctx.fillStyle = "#000";
    for (const dx of [-1, 0.3]) ctx.fillRect(point.x + dx * radius, point.y - radius, 0.7 * radius, 2 * radius);
  } else if (state === "f") {
    ctx.beginPath();
    for (const [x, y] of [[0, -1.7], [1.5, 1], [-1.5, 1]]) ctx.lineTo(point.x + x * radius, point.y + y * radius);
    ctx.closePath();
    ctx.fillStyle = ALERT_COLOUR;
    ctx.fill();
    strokePath(ctx, "#fff", radius / 5);
  } else {
    drawDisc(ctx, point, radius, getUtilisationColour(utilisation));
    strokePath(ctx, "#234", radius / 5);
  }
}

/**
 * Draws a bar that grows one step per factor of 4 in queueLength: above the server, or beside it if inGrid is set.
 * @param {Context} ctx @param {Point} point @param {number} queueLength @param {number} radius
 */
export function drawQueueBar(ctx, point, queueLength, radius, inGrid = false) {
  if (queueLength < MIN_QUEUE_LENGTH) return;
  const steps = Math.min(1 + Math.log2(queueLength / MIN_QUEUE_LENGTH) / 2, 4);
  ctx.beginPath();
  if (inGrid) ctx.rect(point.x + radius, point.y + 1.3 * radius, 0.6 * radius, -0.65 * radius * steps);
  else ctx.rect(point.x - 0.45 * radius, point.y - radius, 0.9 * radius, -1.3 * radius * steps);
  strokePath(ctx, "#fff", radius / 3);
  ctx.fillStyle = QUEUE_COLOUR;
  ctx.fill();
}

/** @param {Context} ctx @param {Point} point @param {string} state @param {number} size */
export function drawStar(ctx, point, state, size) {
  ctx.beginPath();
  for (let n = 0; n < 10; n++) {
    const vertexRadius = n % 2 ? size / 2.2 : size, angle = (n * Math.PI) / 5;
    ctx.lineTo(point.x + vertexRadius * Math.sin(angle), point.y - vertexRadius * Math.cos(angle));
  }
  ctx.closePath();
  ctx.fillStyle = state === "u" ? "#f0e442" : "#fff";
  ctx.fill();
  strokePath(ctx, "#000", size / 8);
  if (state === "d") drawCross(ctx, point, size * 0.7, ALERT_COLOUR);
}

/**
 * The markers for a server that a fault affects. The shapes differ, so that they can be combined.
 * @type {Record<"slowed" | "flooded" | "failing", (ctx: Context, point: Point, radius: number) => void>}
 */
export const FAULT_MARKERS = {
  slowed(ctx, point, radius) {
    ctx.beginPath();
    ctx.rect(point.x - 1.35 * radius, point.y - 1.35 * radius, 2.7 * radius, 2.7 * radius);
    strokePath(ctx, "#8c510a", Math.max(radius / 2.5, 1.5));
  },
  flooded(ctx, point, radius) {
    drawDisc(ctx, point, 1.7 * radius);
    strokePath(ctx, "#009e73", Math.max(radius / 2.5, 1.5));
  },
  failing(ctx, point, radius) {
    ctx.beginPath();
    ctx.moveTo(point.x - 1.4 * radius, point.y + 1.4 * radius);
    ctx.lineTo(point.x + 1.4 * radius, point.y - 1.4 * radius);
    strokePath(ctx, ALERT_COLOUR, Math.max(radius / 2, 1.5));
  },
};

/** Connects a displaced marker to its anchor. @param {Context} ctx @param {Point} point @param {Point} anchor */
export function drawLeaderLine(ctx, point, anchor) {
  ctx.beginPath();
  addArc(ctx, anchor, point, 0);
  strokePath(ctx, "#333", 1);
  drawDisc(ctx, anchor, 1.5, "#333");
}

/** @param {Context} ctx @param {import("./layout.js").Box} box */
export function drawGroupBox(ctx, { x, y, width, height }) {
  ctx.beginPath();
  ctx.roundRect(x - width / 2, y - height / 2, width, height, 3);
  ctx.fillStyle = "#fffc";
  ctx.fill();
  strokePath(ctx, "#8a8f96", 1);
}

/** Draws text with a white halo. @param {Context} ctx @param {import("./layout.js").Label} label */
export function drawLabel(ctx, { text, x, y, size }, colour = "#333", weight = "") {
  const font = `${weight} ${size}px system-ui, sans-serif`;
  Object.assign(ctx, { font, strokeStyle: "#fff", lineWidth: size / 3, lineJoin: "round", fillStyle: colour });
  ctx.textBaseline = "middle";
  ctx.setLineDash([]);
  ctx.strokeText(text, x, y);
  ctx.fillText(text, x, y);
}

/**
 * Appends the legend's entries to list.
 * @param {HTMLElement} list @param {import("./map.js").World} world @param {boolean} isLive
 */
export function renderLegend(list, world, isLive) {
  const center = { x: 9, y: 9 };
  /** @param {Context} ctx */
  const addLink = (ctx) => addArc(ctx, { x: 1, y: 11 }, { x: 21, y: 11 });
  /** @param {keyof typeof FAULT_MARKERS} fault @returns {(ctx: Context) => void} */
  const makeFaultPainter = (fault) => (ctx) => {
    drawServer(ctx, center, "u", 0.5, 4.5);
    FAULT_MARKERS[fault](ctx, center, 4.5);
  };
  /** @param {Context} ctx */
  const drawShades = (ctx) =>
    [0.1, 0.6, 0.95].forEach((utilisation, n) => drawServer(ctx, { x: 5 + 9 * n, y: 9 }, "u", utilisation, 4));
  /** @param {Context} ctx */
  const drawBars = (ctx) => [8, 32, 128].forEach((length, n) => drawQueueBar(ctx, { x: 3 + 7 * n, y: 21 }, length, 4));
  /** Label, icon width and paint function. @type {[string, number, (ctx: Context) => void][]} */
  const entries = [
    ["idle to busy", 28, drawShades],
    ["overloaded", 18, (ctx) => drawServer(ctx, { x: 9, y: 11 }, "f", 1, 5.5)],
    ["queue 8, 32, 128…", 20, drawBars],
    ["down", 16, (ctx) => drawServer(ctx, center, "d", 0, 5)],
    ["paused", 16, (ctx) => drawServer(ctx, center, "p", 0, 5)],
    ["slowed", 18, makeFaultPainter("slowed")],
    ["flooded", 18, makeFaultPainter("flooded")],
    ["errors", 18, makeFaultPainter("failing")],
    ["cut off", 28, (ctx) => {
      drawDisc(ctx, center, 8, COMPONENT_COLOURS[0]);
      drawCross(ctx, { x: 22, y: 9 }, 4, ALERT_COLOUR);
    }],
    ["coordinator", 18, (ctx) => drawStar(ctx, center, "u", 9)],
    ["relayed", 22, (ctx) => (addLink(ctx), strokePath(ctx, TRAFFIC_COLOUR, 2))],
    ["dead route", 22, (ctx) => (addLink(ctx), strokePath(ctx, ALERT_COLOUR, 2, [5, 3]))],
  ];
  if (isLive) {
    entries.push(["new tables", 22, (ctx) => {
      addLink(ctx);
      strokePath(ctx, PULSE_COLOUR, 2);
      drawDisc(ctx, { x: 17, y: 10 }, 5, PULSE_COLOUR);
    }]);
  }
  if (world.groups) {
    const subgroupKind = world.sites.some((site) => site.zone) ? "zone" : "row";
    entries.push([`servers by ${subgroupKind}`, 18, (ctx) => drawGroupBox(ctx, { ...center, width: 15, height: 15 })]);
  }
  for (const [label, width, paint] of entries) {
    const item = document.createElement("li"), canvas = document.createElement("canvas");
    [canvas.width, canvas.height] = [3 * width, 3 * 18];
    const ctx = /** @type {Context} */ (canvas.getContext("2d"));
    ctx.scale(3, 3);
    paint(ctx);
    item.append(canvas, label);
    list.append(item);
  }
}
