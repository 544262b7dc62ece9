// The selected server's panel: its routing tables, load curve and actions.
import { enqueueAction } from "./api.js";
import { compareNames, createElement, createTable, getElement, getInput, parseSVG, renderIfChanged } from "./dom.js";

/** The ID of the selected server, or -1. */
export let selectedServer = -1;

/** @param {number} server */
export function selectServer(server) {
  selectedServer = server;
  getInput("server").value = String(server);
}

/** @param {import("../../worldmap/map.js").World} world */
export function bindServerPanel(world) {
  const options = world.sites.map((site, id) => new Option(site.name, String(id)));
  getElement("server").append(...options.sort((a, b) => compareNames(a.text, b.text)));
  getElement("server").onchange = () => selectServer(Number(getInput("server").value));
  getElement("close-detail").onclick = () => selectServer(-1);
  for (const button of getElement("detail").querySelectorAll("button")) {
    const type = button.dataset.serverAction;
    if (type) button.onclick = () => enqueueAction({ type, nodes: [selectedServer] });
  }
}

/** @param {import("./api.js").View} view @param {import("../../worldmap/map.js").World} world */
export function showServer(view, world) {
  const wasHidden = getElement("detail").hidden;
  getElement("detail").hidden = selectedServer < 0;
  if (selectedServer < 0) return;
  const { name, zone, region } = world.sites[selectedServer];
  getElement("detail-name").textContent = name;
  getElement("detail-location").textContent = zone || region;
  renderIfChanged(getElement("curve"), view.load_curve, () => (view.load_curve ? [parseSVG(view.load_curve)] : []));
  const renderKey = view.panes.map((pane) => [pane.strategy, pane.server_status, pane.routes]);
  renderIfChanged(getElement("detail-tables"), renderKey, () => view.panes.map((pane) => {
    const heading = createElement("h3", pane.strategy);
    heading.style.color = pane.colour;
    const routes = pane.routes ? [createElement("p", pane.routes_title), createTable(pane.routes)] : [];
    return createElement("div", heading, createElement("p", pane.server_status), ...routes);
  }));
  if (wasHidden) getElement("detail").scrollIntoView({ block: "nearest" });
}
