// Draws a cluster on a canvas. The types mirror those of the Go package worldmap.
import { Layout, distance } from "./layout.js";
import { ALERT_COLOUR, COMPONENT_COLOURS, FAULT_MARKERS, PULSE_COLOUR, TRAFFIC_COLOUR } from "./marks.js";
import { addArc, drawCross, drawDisc, drawGroupBox, drawLabel, drawLeaderLine } from "./marks.js";
import { drawQueueBar, drawServer, drawStar, strokePath } from "./marks.js";

/** @typedef {{name: string, region: string, zone?: string, x: number, y: number}} Site */
/** @typedef {{name: string, subgroups: number[][]}} Group */
/** @typedef {{sites: Site[], coordinators: number[], land?: {rings: number[][]}, groups?: Group[]}} World */
/**
 * @typedef {{strategy: string, unserved: string, response: string, gap: string, states: string,
 *   utilisation: number[], queue_lengths: number[], arcs: number[][], components: number[], cut_links: number[][],
 *   slowed?: number[], flooded?: number[], failing?: number[]}} Frame
 */
/** @typedef {import("./layout.js").Point} Point */
/** @typedef {{pulses?: number[][], selected?: number, lasso?: Point[]}} Overlay */
/** @typedef {CanvasRenderingContext2D} Context */

/** @param {HTMLCanvasElement} canvas @returns {Context} */
function resetCanvas(canvas) {
  const ctx = /** @type {Context} */ (canvas.getContext("2d"));
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  ctx.scale(devicePixelRatio, devicePixelRatio);
  return ctx;
}

/** @param {Point} p @param {Point[]} polygon */
function isInPolygon(polygon, p) {
  const crossings = polygon.filter((a, n) => {
    const b = polygon[(n + 1) % polygon.length];
    return a.y > p.y !== b.y > p.y && p.x < a.x + ((p.y - a.y) / (b.y - a.y)) * (b.x - a.x);
  });
  return crossings.length % 2 === 1;
}

export class WorldMap {
  /** @param {HTMLCanvasElement} canvas @param {World} world */
  constructor(canvas, world) {
    this.canvas = canvas;
    this.world = world;
    this.layout = new Layout(world, canvas);
    /** Positions by node ID: the servers, then the drawn coordinators. @type {Point[]} */
    this.points = this.layout.servers;
    /** @type {number[]} */
    this.groupIndexes = [];
    world.groups?.forEach((group, n) => group.subgroups.flat().forEach((id) => (this.groupIndexes[id] = n)));
  }

  /** Returns the ID of the server at point, or -1. @param {Point} point */
  findServerAt(point) {
    const distances = this.layout.servers.map((server) => distance(server, point));
    const minDistance = Math.min(...distances);
    return minDistance < 3 * this.layout.radius ? distances.indexOf(minDistance) : -1;
  }

  /** Returns the IDs of the nodes in polygon, and of their colocated coordinators. @param {Point[]} polygon */
  findNodesInside(polygon) {
    const ids = this.points.flatMap((point, id) => (isInPolygon(polygon, point) ? [id] : []));
    const { sites, coordinators } = this.world;
    const colocated = coordinators.flatMap((site, rank) => (ids.includes(site) ? [sites.length + rank] : []));
    return [...new Set([...ids, ...colocated])];
  }

  /** @param {Frame} frame @param {Overlay} [overlay] */
  draw(frame, overlay = {}) {
    const { canvas } = this;
    const resized = this.layout.width !== canvas.clientWidth || this.layout.height !== canvas.clientHeight;
    if (resized) this.layout = new Layout(this.world, canvas);
    const { servers, stars, radius, boxes, labels, land } = this.layout;
    this.points = [...servers, ...stars].slice(0, frame.states.length);

    const ctx = resetCanvas(canvas);
    ctx.fillStyle = "#e4e2dc";
    ctx.fill(land, "evenodd");
    // Group boxes dim the arcs under them, except for dead routes, the selected server's arcs, and intra-group arcs.
    /** @param {number[]} arc */
    const isOnTop = ([owner, host, , isDead]) =>
      isDead === 1 || owner === overlay.selected || this.groupIndexes[owner] === this.groupIndexes[host];
    this.drawArcs(ctx, frame.arcs.filter((arc) => !isOnTop(arc)), overlay);
    for (const box of this.world.land ? boxes : []) drawLeaderLine(ctx, box, box.anchor);
    for (const box of boxes) drawGroupBox(ctx, box);
    this.drawArcs(ctx, frame.arcs.filter(isOnTop), overlay);
    frame.components.forEach((component, id) => {
      const colour = COMPONENT_COLOURS[(component - 1) % COMPONENT_COLOURS.length];
      if (component > 0) drawDisc(ctx, servers[id], (boxes.length ? 2 : 3) * radius, colour);
    });
    this.drawPulsesAndCuts(ctx, frame, overlay);
    for (const label of labels) drawLabel(ctx, label);
    this.drawCoordinators(ctx, frame);
    this.drawServers(ctx, frame);
    if (overlay.selected !== undefined && overlay.selected >= 0) {
      drawDisc(ctx, servers[overlay.selected], 2.3 * radius);
      strokePath(ctx, "#000", radius / 2);
    }
    ctx.beginPath();
    for (const point of overlay.lasso ?? []) ctx.lineTo(point.x, point.y);
    ctx.closePath();
    strokePath(ctx, "#000", 2, [6, 4]);
  }

  /** @param {Context} ctx @param {Frame} frame */
  drawServers(ctx, frame) {
    const { servers, radius } = this.layout;
    frame.utilisation.forEach((value, id) => drawServer(ctx, servers[id], frame.states[id], value, radius));
    for (const fault of /** @type {(keyof typeof FAULT_MARKERS)[]} */ (Object.keys(FAULT_MARKERS))) {
      for (const id of frame[fault] ?? []) FAULT_MARKERS[fault](ctx, servers[id], radius);
    }
    const inGrid = Boolean(this.world.groups);
    frame.queue_lengths.forEach((length, id) => drawQueueBar(ctx, servers[id], length, radius, inGrid));
  }

  /** A coordinator is a separate process, drawn beside its server. @param {Context} ctx @param {Frame} frame */
  drawCoordinators(ctx, frame) {
    const { servers, stars, statusLabels, starSize, textSize } = this.layout;
    [...frame.states.slice(servers.length)].forEach((state, rank) => {
      const point = stars[rank], anchor = servers[this.world.coordinators[rank]];
      drawLeaderLine(ctx, point, anchor);
      drawStar(ctx, point, state, starSize);
      const statusLabel = statusLabels[rank], text = state === "d" ? "coordinator down" : "coordinator paused";
      if (state !== "u" && statusLabel) drawLabel(ctx, { ...statusLabel, text, size: textSize }, "#a33d00", "bold");
    });
  }

  /**
   * Returns the segments of a link: two if the shorter path wraps around the map's edges, otherwise one.
   * @param {number} from @param {number} to
   */
  splitLink(from, to) {
    const a = this.points[from], b = this.points[to], { worldWidth } = this.layout;
    if (!this.world.land || Math.abs(b.x - a.x) <= worldWidth / 2) return [[a, b]];
    const shift = Math.sign(b.x - a.x) * worldWidth;
    return [[a, { x: b.x - shift, y: b.y }], [{ x: a.x + shift, y: a.y }, b]];
  }

  /** @param {Context} ctx @param {number[][]} arcs @param {Overlay} overlay */
  drawArcs(ctx, arcs, overlay) {
    for (const [owner, host, load, isDead] of arcs) {
      const isSelected = owner === overlay.selected, width = this.layout.radius * (0.12 + 0.5 * Math.min(load, 2));
      ctx.globalAlpha = isDead || isSelected ? 0.95 : 0.35;
      ctx.beginPath();
      for (const [a, b] of this.splitLink(owner, host)) addArc(ctx, a, b);
      if (isDead) strokePath(ctx, ALERT_COLOUR, Math.max(width, 1.5), [5, 3]);
      else strokePath(ctx, isSelected ? "#000" : TRAFFIC_COLOUR, isSelected ? Math.max(width, 2) : width);
    }
    ctx.globalAlpha = 1;
  }

  /** @param {Context} ctx @param {Frame} frame @param {Overlay} overlay */
  drawPulsesAndCuts(ctx, frame, overlay) {
    const { radius } = this.layout;
    for (const [from, to, opacity] of overlay.pulses ?? []) {
      ctx.globalAlpha = opacity;
      ctx.beginPath();
      for (const [a, b] of this.splitLink(from, to)) addArc(ctx, a, b, 0);
      strokePath(ctx, PULSE_COLOUR, radius / 2.5);
      drawDisc(ctx, this.points[to], 1.7 * radius, PULSE_COLOUR);
    }
    ctx.globalAlpha = 1;
    for (const [a, b] of frame.cut_links.flatMap(([from, to]) => this.splitLink(from, to))) {
      ctx.beginPath();
      addArc(ctx, a, b, 0);
      strokePath(ctx, "#000", 1, [2, 3]);
      drawCross(ctx, { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 }, radius * 0.9, ALERT_COLOUR);
    }
  }
}
