// One strategy's pane: its metrics and its interactive map.
import { WorldMap } from "../../worldmap/map.js";
import { enqueueAction, isViewStale, showToast } from "./api.js";
import { createElement, getElement, renderIfChanged } from "./dom.js";
import { hasPendingOption } from "./keyboard.js";

/** @typedef {import("../../worldmap/map.js").Point} Point */

export class PaneView {
  /**
   * @param {import("../../worldmap/map.js").World} world
   * @param {string[]} strategies
   * @param {(server: number) => void} selectServer
   */
  constructor(world, strategies, selectServer) {
    const template = /** @type {HTMLTemplateElement} */ (getElement("pane"));
    this.root = /** @type {HTMLElement} */ (template.content.children[0].cloneNode(true));
    this.select = /** @type {HTMLSelectElement} */ (this.root.querySelector("select"));
    this.select.append(...strategies.map((name) => new Option(name)));
    /** @type {Point[]} */
    this.lasso = [];
    getElement("detail").before(this.root);
    const canvas = /** @type {HTMLCanvasElement} */ (this.root.querySelector("canvas"));
    this.map = new WorldMap(canvas, world);
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.lasso = [{ x: event.offsetX, y: event.offsetY }];
    };
    canvas.onpointermove = (event) => {
      const point = { x: event.offsetX, y: event.offsetY };
      if (this.lasso.length) this.lasso.push(point);
      else canvas.title = world.sites[this.map.findServerAt(point)]?.name ?? "";
    };
    canvas.onpointerup = () => this.handlePointerUp(selectServer);
    canvas.onpointercancel = () => (this.lasso = []);
  }

  /** Ends a click or a drag. @param {(server: number) => void} selectServer */
  handlePointerUp(selectServer) {
    const path = this.lasso, [first] = path;
    this.lasso = [];
    if (!first) return;
    const isClick = path.every((point) => Math.hypot(point.x - first.x, point.y - first.y) < 8);
    if (isClick) return selectServer(this.map.findServerAt(first));
    const nodes = this.map.findNodesInside(toPolygon(path));
    if (nodes.length) enqueueAction({ type: "partition", nodes });
    else showToast("Drag around some servers to cut them off.");
  }

  /** @param {string} selector */
  findElement(selector) {
    return /** @type {Element} */ (this.root.querySelector(selector));
  }

  /** @param {import("./api.js").Pane} pane @param {number} selected */
  show(pane, selected) {
    const isEditing = isViewStale() || hasPendingOption(this.select);
    if (!isEditing && this.select.value !== pane.strategy) this.select.value = pane.strategy;
    this.select.style.borderColor = pane.colour;
    renderIfChanged(this.findElement(".description"), pane.description, () => [pane.description]);
    this.findElement(".description").setAttribute("title", pane.description);
    renderIfChanged(this.findElement(".time-range"), pane.covers, () => [pane.covers]);
    const readingKeys = pane.readings.map((reading) => reading.key);
    renderIfChanged(this.findElement(".readings"), readingKeys, () => pane.readings.map(({ key, label, meaning }) => {
      const value = Object.assign(createElement("b"), { className: key });
      return Object.assign(createElement("span", createElement("small", label), value), { title: meaning });
    }));
    for (const { key, value } of pane.readings) {
      this.findElement(`.${key}`).textContent = value;
      this.findElement(`.${key}`).classList.toggle("no-value", value.startsWith("no "));
    }
    this.map.draw(pane, { pulses: pane.pulses, selected, lasso: toPolygon(this.lasso) });
  }
}

/** Returns path or, if it is nearly straight, the rectangle with that diagonal. @param {Point[]} path */
function toPolygon(path) {
  const a = path[0], b = path[path.length - 1];
  const length = path.slice(1).reduce((sum, point, n) => sum + Math.hypot(point.x - path[n].x, point.y - path[n].y), 0);
  if (path.length < 2 || length > 1.2 * Math.hypot(b.x - a.x, b.y - a.y)) return path;
  return [a, { x: b.x, y: a.y }, b, { x: a.x, y: b.y }];
}
