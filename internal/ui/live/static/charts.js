// The charts and their legend. The emulator renders them at the size that the page requests.
import { createSVGElement } from "../../worldmap/sequence.js";
import { createElement, getElement, parseSVG, renderIfChanged } from "./dom.js";

/** The chart font is 14 SVG units high, which should be slightly less than 1 rem. */
const SVG_UNITS_PER_REM = 16;

/** Returns the query parameters for the sizes of one chart and of the load curve. */
export function formatChartSizeQuery() {
  const scale = SVG_UNITS_PER_REM / parseFloat(getComputedStyle(document.documentElement).fontSize);
  /** @param {string} prefix @param {Element} element */
  const formatSize = (prefix, element) => {
    const { width, height } = element.getBoundingClientRect();
    return width ? `${prefix}width=${Math.round(scale * width)}&${prefix}height=${Math.round(scale * height)}` : "";
  };
  const chart = getElement("charts").firstElementChild ?? getElement("charts");
  return `${formatSize("", chart)}&${formatSize("curve_", getElement("curve"))}`;
}

/** @param {import("./api.js").View} view */
export function showCharts(view) {
  renderIfChanged(getElement("charts"), view.charts, () => view.charts.map(parseSVG));
  renderIfChanged(getElement("chart-legend-text"), view.chart_legend, () => [view.chart_legend]);
  renderIfChanged(getElement("line-styles"), view.panes.map((pane) => pane.strategy), () => view.panes.map((pane) => {
    const strokeStyle = { stroke: pane.colour, "stroke-width": 3, "stroke-dasharray": pane.dashes };
    const line = createSVGElement("path", { d: "M0 5H30", ...strokeStyle });
    const icon = createSVGElement("svg", { viewBox: "0 0 30 10", "aria-hidden": "true" }, line);
    return createElement("span", icon, pane.strategy);
  }));
}
