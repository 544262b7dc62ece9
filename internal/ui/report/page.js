import { WorldMap } from "../worldmap/map.js";
import { renderLegend } from "../worldmap/marks.js";
import { createDiagram } from "../worldmap/sequence.js";

/** @type {{world: import("../worldmap/map.js").World, moments: {frames: import("../worldmap/map.js").Frame[]}[]}} */
const maps = JSON.parse(document.getElementById("maps")?.textContent ?? "");
const frames = maps.moments.flatMap((moment) => moment.frames);

document.querySelectorAll("figure canvas").forEach((canvas, n) => {
  const map = new WorldMap(/** @type {HTMLCanvasElement} */ (canvas), maps.world);
  new ResizeObserver(() => map.draw(frames[n])).observe(canvas);
});
renderLegend(/** @type {HTMLElement} */ (document.getElementById("legend")), maps.world, false);

const sequenceContainer = document.getElementById("sequence");
if (sequenceContainer) {
  const width = Math.min(Math.max(sequenceContainer.clientWidth, 360), 900);
  sequenceContainer.append(createDiagram(JSON.parse(sequenceContainer.dataset.sequence ?? ""), width));
}
