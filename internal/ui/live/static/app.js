// Binds the controls, and polls the emulator's view about ten times a second. The page holds no run state, so a
// reload resumes the run.
import { renderLegend } from "../../worldmap/marks.js";
import {
  NO_RESPONSE_MESSAGE, enqueueAction, fetchView, fetchWithRetry, isViewStale, sendAction, setup, showToast,
} from "./api.js";
import { formatChartSizeQuery, showCharts } from "./charts.js";
import { compareNames, createElement, getElement, getSelect, renderIfChanged } from "./dom.js";
import { showExchange } from "./exchange.js";
import { bindShortcuts, onSelectCommit, renderKeepingFocus } from "./keyboard.js";
import { createLessonButtons, showLesson } from "./lessons.js";
import { PaneView } from "./pane.js";
import { stopAndShowPlan } from "./plan.js";
import { bindServerPanel, selectServer, selectedServer, showServer } from "./server.js";
import { bindSettings, getTargetTime, showSettings } from "./settings.js";

const { world, lessons, strategies } = setup;
/** @type {import("./api.js").View} */
let view = await fetchWithRetry("view");

const paneViews = [0, 1].map(() => new PaneView(world, strategies, selectServer));

function bindStrategyMenus() {
  paneViews.forEach((paneView, n) => onSelectCommit(paneView.select, (name) => {
    const names = view.panes.map((pane) => pane.strategy);
    if (names[n] === name) return;
    if (names[1 - n] === name) names[1 - n] = names[n];
    names[n] = name;
    enqueueAction({ type: "strategies", names });
  }));
}

function bindPartitionMenu() {
  for (const kind of /** @type {const} */ (["region", "zone"])) {
    const names = [...new Set(world.sites.map((site) => site[kind] ?? ""))].filter(Boolean).sort(compareNames);
    const group = createElement("optgroup", ...names.map((name) => new Option(name, name)));
    if (names.length) getElement("region").append(Object.assign(group, { label: `A ${kind}` }));
  }
  onSelectCommit(getSelect("region"), (name) => {
    if (name) enqueueAction({ type: "partition", names: [name] });
    getSelect("region").value = "";
  });
}

/** Downloads a file, unless the emulator rejects the action. @param {string} type @param {string} href */
async function downloadFile(type, href) {
  if (await enqueueAction({ type })) Object.assign(document.createElement("a"), { href, download: "" }).click();
}

function rewindRun() {
  if (getTargetTime(view) === 0) showToast("The run is at its start.");
  else enqueueAction({ type: "seek", value: getTargetTime(view) - 5 });
}

function bindButtons() {
  for (const id of ["kill", "heal", "step", "reset"]) getElement(id).onclick = () => enqueueAction({ type: id });
  for (const id of ["close-exchange", "interrupt"]) getElement(id).onclick = () => enqueueAction({ type: "pause" });
  getElement("play").onclick = () => enqueueAction({ type: "toggle" });
  getElement("back").onclick = rewindRun;
  // The response arrives only when the search ends, so this bypasses the queue to avoid blocking other actions.
  getElement("follow").onclick = () =>
    sendAction({ type: "follow", nodes: selectedServer < 0 ? [] : [selectedServer] });
  getElement("stop").onclick = stopAndShowPlan;
  getElement("homework").onclick = () => downloadFile("homework", "api/scenario.yaml?homework");
  getElement("save").onclick = (event) => {
    event.preventDefault();
    downloadFile("save", "api/scenario.yaml");
  };
}

function showProgress() {
  getElement("progress").hidden = !view.progress;
  getElement("progress-label").textContent = view.progress?.label ?? "";
  /** @type {HTMLProgressElement} */ (getElement("progress-bar")).value = view.progress?.fraction ?? 0;
}

function showView() {
  showLesson(view.lesson, view.abort_notice);
  showServer(view, world);
  paneViews.forEach((paneView, n) => paneView.show(view.panes[n], selectedServer));
  showCharts(view);
  showExchange(view.exchange);
  showProgress();
  showSettings(view);
  renderIfChanged(getElement("play-label"), view.playing, () => [view.playing ? "Pause" : "Play"]);
  getElement("status").textContent = getElement("status").title = view.status;
  document.body.ariaBusy = String(isViewStale());
}

async function pollView() {
  const requestedServer = selectedServer;
  const latestView = await fetchView(`server=${requestedServer}&${formatChartSizeQuery()}`);
  // Another emulator instance is listening on this address, and may have a different fleet.
  if (latestView && latestView.instance !== setup.instance) return location.reload();
  view = latestView ?? { ...view, status: NO_RESPONSE_MESSAGE, progress: null, playing: false };
  getElement("status").classList.toggle("error", !latestView);
  if (requestedServer === selectedServer) renderKeepingFocus(showView);
  setTimeout(() => requestAnimationFrame(pollView), latestView ? 70 : 500);
}

createLessonButtons(lessons);
renderLegend(getElement("legend"), world, true);
getElement("credit").textContent = world.land ? "Outlines: Natural Earth." : "Servers are placed by their latencies.";
bindStrategyMenus();
bindPartitionMenu();
bindSettings();
bindButtons();
bindServerPanel(world);
bindShortcuts();
pollView();
