// Computes the positions of servers, labels and coordinators for a canvas size.

/** @typedef {{x: number, y: number}} Point */
/** @typedef {Point & {width: number, height: number}} Box x and y are the center */
/** @typedef {Point & {text: string, size: number}} Label x is the left edge, and y the vertical center */

const VIEWPORT = { west: -168, east: 184, north: 72, south: -52 };

/** @param {number} value @param {number} min @param {number} max */
const clamp = (value, min, max) => Math.min(Math.max(value, min), max);

/** @param {Point} a @param {Point} b */
export const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);

/** Returns the overlap of two boxes along each axis. @param {Box} a @param {Box} b */
const measureOverlap = (a, b) => ({
  x: (a.width + b.width) / 2 - Math.abs(a.x - b.x),
  y: (a.height + b.height) / 2 - Math.abs(a.y - b.y),
});

/** @param {Box} a @param {Box} b */
function intersects(a, b) {
  const { x, y } = measureOverlap(a, b);
  return x > 0 && y > 0;
}

/** Pushes points apart, towards a spacing of minDistance. @param {Point[]} points @param {number} minDistance */
function spreadPoints(points, minDistance) {
  for (let round = 0; round < (points.length > 600 ? 6 : 40); round++) {
    points.forEach((a, n) => {
      for (let other = 0; other < n; other++) {
        const b = points[other];
        const dx = a.x - b.x || Math.cos(n), dy = a.y - b.y || Math.sin(n);
        if (Math.abs(dx) >= minDistance || Math.abs(dy) >= minDistance) continue;
        const offset = Math.max(minDistance / Math.hypot(dx, dy) - 1, 0) / 2;
        [a.x, a.y, b.x, b.y] = [a.x + dx * offset, a.y + dy * offset, b.x - dx * offset, b.y - dy * offset];
      }
    });
  }
}

/** Arranges a group's servers in a grid. Each subgroup starts a new row. @param {number[][]} subgroups */
function layOutGrid(subgroups) {
  const minWrapColumns = 6, count = subgroups.flat().length;
  const maxLength = Math.max(...subgroups.map((subgroup) => subgroup.length));
  const columns = Math.min(maxLength, Math.max(minWrapColumns, Math.ceil(Math.sqrt(1.5 * count))));
  const subgroupGap = maxLength > columns ? 0.5 : 0;
  /** @type {(Point & {id: number})[]} */
  const cells = [];
  let top = 0;
  for (const subgroup of subgroups) {
    subgroup.forEach((id, n) => cells.push({ id, x: n % columns, y: top + Math.floor(n / columns) }));
    top += Math.ceil(subgroup.length / columns) + subgroupGap;
  }
  return { cells, columns, rows: top - subgroupGap };
}

export class Layout {
  /** @param {import("./map.js").World} world @param {HTMLCanvasElement} canvas */
  constructor(world, canvas) {
    this.world = world;
    this.ctx = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.width = canvas.clientWidth;
    this.height = canvas.clientHeight;
    /** The width of 360 degrees of longitude, in pixels. */
    this.worldWidth = (this.width * 360) / (VIEWPORT.east - VIEWPORT.west);
    this.radius = (this.width / 170) * Math.min((200 / world.sites.length) ** 0.35, 1.6);
    this.textSize = Math.max(this.width / 55, 10);
    this.starSize = Math.max(this.width / 60, 8);
    this.servers = world.sites.map((site) => this.project(site.x, site.y));
    /** @type {(Box & {anchor: Point})[]} */
    this.boxes = [];
    /** @type {Label[]} */
    this.labels = [];
    /** The boxes that labels and stars must not overlap. @type {Box[]} */
    this.obstacles = [];

    if (world.groups) this.placeGroups(world.groups);
    else this.placeServers();
    this.stars = world.coordinators.map((site) => this.placeStar(this.servers[site]));
    this.statusLabels = this.stars.map((star) => this.placeStatusLabel(star));
    if (!world.land && !world.groups) this.placeNames();
    this.land = this.buildLandPath();
  }

  /** @param {number} x @param {number} y */
  project(x, y) {
    const scaleX = this.worldWidth / 360;
    const { west, north, south } = VIEWPORT;
    const scaleY = Math.min(this.height / (north - south), scaleX * 1.45);
    return { x: (x - west) * scaleX, y: this.height / 2 + ((north + south) / 2 - y) * scaleY };
  }

  /** @param {string} text */
  measureText(text) {
    this.ctx.font = `${this.textSize}px system-ui, sans-serif`;
    return this.ctx.measureText(text).width;
  }

  /** @param {Box} box */
  clampToCanvas(box) {
    box.x = clamp(box.x, box.width / 2, this.width - box.width / 2);
    box.y = clamp(box.y, box.height / 2, this.height - box.height / 2);
    return box;
  }

  placeServers() {
    spreadPoints(this.servers, 2.15 * this.radius);
    const size = { width: 2 * this.radius, height: 2 * this.radius };
    this.servers = this.servers.map((point) => this.clampToCanvas({ ...point, ...size }));
    this.obstacles = this.servers.map((point) => ({ ...point, ...size }));
  }

  /** Places each group's box near the centroid of its servers. @param {import("./map.js").Group[]} groups */
  placeGroups(groups) {
    const maxNameLength = 20, maxFillRatio = 0.2;
    const grids = groups.map((group) => layOutGrid(group.subgroups));
    const cells = grids.reduce((sum, { columns, rows }) => sum + columns * rows, 0);
    // On a geographic map, large boxes would displace each other far from their locations.
    const maxPitch = this.width / (this.world.land ? 45 : 30);
    const pitch = Math.min(maxPitch, Math.sqrt((maxFillRatio * this.width * this.height) / cells));
    const margin = Math.max(0.7 * pitch, 5);
    this.radius = pitch / 3;
    const names = groups.map(({ name }) =>
      name.length > maxNameLength ? `${name.slice(0, maxNameLength - 1)}…` : name);
    const namesArea = names.reduce((sum, name) => sum + this.measureText(name) * this.textSize, 0);
    const showNames = namesArea < maxFillRatio * this.width * this.height;
    const labelHeight = showNames ? 1.2 * this.textSize : 0;

    const anchors = grids.map(({ cells }) => ({
      x: cells.reduce((sum, { id }) => sum + this.servers[id].x, 0) / cells.length,
      y: cells.reduce((sum, { id }) => sum + this.servers[id].y, 0) / cells.length,
    }));
    this.obstacles = grids.map(({ columns, rows }, n) => ({
      ...anchors[n],
      width: Math.max(columns * pitch, showNames ? this.measureText(names[n]) : 0) + margin,
      height: rows * pitch + labelHeight + margin,
    }));
    this.separateBoxes(this.obstacles);
    grids.forEach(({ cells, columns, rows }, n) => {
      const x = this.obstacles[n].x, y = this.obstacles[n].y + labelHeight / 2;
      this.boxes.push({ x, y, width: columns * pitch + 2, height: rows * pitch + 2, anchor: anchors[n] });
      for (const cell of cells) {
        const columnOffset = cell.x - (columns - 1) / 2, rowOffset = cell.y - (rows - 1) / 2;
        this.servers[cell.id] = { x: x + columnOffset * pitch, y: y + rowOffset * pitch };
      }
      const start = { x: x - this.measureText(names[n]) / 2, y: y - (rows * pitch + labelHeight) / 2 - 1 };
      if (showNames) this.labels.push({ ...start, text: names[n], size: this.textSize });
    });
  }

  /**
   * Pushes boxes apart along the axis of smaller overlap. The later rounds use only x, in case the edges block y.
   * @param {Box[]} boxes
   */
  separateBoxes(boxes) {
    const rounds = 200;
    for (let round = 0, moved = true; round < rounds && moved; round++) {
      moved = false;
      boxes.forEach((a, n) => {
        this.clampToCanvas(a);
        for (const b of boxes.slice(0, n).filter((other) => intersects(a, other))) {
          const depth = measureOverlap(a, b);
          const axis = depth.x < depth.y || round > rounds / 2 ? "x" : "y";
          const offset = (Math.sign(a[axis] - b[axis]) || 1) * (depth[axis] / 2 + 0.5);
          a[axis] += offset;
          b[axis] -= offset;
          moved = true;
        }
      });
    }
    boxes.forEach((box) => this.clampToCanvas(box));
  }

  /** Whether box overlaps no obstacle. @param {Box} box */
  isFree(box) {
    return !this.obstacles.some((obstacle) => intersects(box, obstacle));
  }

  /** Reserves the nearest free position to anchor for a coordinator's star. @param {Point} anchor */
  placeStar(anchor) {
    const size = { width: 2 * this.starSize, height: 2 * this.starSize }, directions = 12, rings = 12;
    const candidates = Array.from({ length: directions * rings }, (_, n) => {
      const ringRadius = this.radius + this.starSize * (1.6 + Math.floor(n / directions) / 2);
      const angle = (2 * Math.PI * n) / directions;
      const x = anchor.x + ringRadius * Math.cos(angle), y = anchor.y - ringRadius * Math.sin(angle);
      return this.clampToCanvas({ x, y, ...size });
    });
    const position = candidates.find((box) => this.isFree(box)) ?? candidates[0];
    this.obstacles.push(position);
    return position;
  }

  /** Returns the position of a coordinator's status label, or undefined if none is free. @param {Point} star */
  placeStatusLabel(star) {
    const boldScale = 1.15, width = boldScale * this.measureText("coordinator paused"), height = this.textSize;
    const dx = this.starSize + width / 2 + 1, dy = this.starSize + height / 2 + 1;
    const position = [[dx, 0], [-dx, 0], [0, -dy], [0, dy]]
      .map(([x, y]) => this.clampToCanvas({ x: star.x + x, y: star.y + y, width, height }))
      .find((box) => this.isFree(box));
    return position && { x: position.x - width / 2, y: position.y };
  }

  /** Labels each server that has free space beside it. Used for maps without land outlines. */
  placeNames() {
    const maxNames = 200;
    this.world.sites.slice(0, maxNames).forEach(({ name }, id) => {
      const { x, y } = this.servers[id], width = this.measureText(name), offset = 1.5 * this.radius + width / 2;
      /** @param {Box} box */
      const isInsideCanvas = (box) => box.x > width / 2 && box.x < this.width - width / 2;
      const candidates = [x + offset, x - offset].map((centerX) => ({ x: centerX, y, width, height: this.textSize }));
      const position = candidates.find((box) => isInsideCanvas(box) && this.isFree(box));
      if (!position) return;
      this.labels.push({ text: name, x: position.x - width / 2, y, size: this.textSize });
      this.obstacles.push(position);
    });
  }

  buildLandPath() {
    const land = new Path2D();
    for (const ring of this.world.land?.rings ?? []) {
      for (let n = 0; n < ring.length; n += 2) {
        const { x, y } = this.project(ring[n], ring[n + 1]);
        if (n === 0) land.moveTo(x, y);
        else land.lineTo(x, y);
      }
    }
    return land;
  }
}
