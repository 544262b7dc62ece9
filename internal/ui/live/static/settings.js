// The sliders and menus that display and set parameters of the run.
import { enqueueAction, isViewStale } from "./api.js";
import { formatPercent, getElement, getInput, getSelect } from "./dom.js";

/** @typedef {import("./api.js").View} View */

/** Returns the seek target or, if not seeking, the current time. @param {View} view */
export const getTargetTime = (view) => (view.seeking && view.progress ? view.progress.target_s : view.now_s);

/** The ID of the slider being dragged, or "". */
let draggedSliderId = "";

/** Whether the user is editing the control, so that the view must not overwrite it. @param {string} id */
const isEditing = (id) => id === draggedSliderId || isViewStale();

export function bindSettings() {
  for (const [id, type] of Object.entries({ loss: "loss", churn: "churn", timeline: "seek", speed: "speed" })) {
    getElement(id).onchange = () => enqueueAction({ type, value: Number(getInput(id).value) });
  }
  const metricsMode = getSelect("metrics-mode");
  metricsMode.onchange = () => enqueueAction({ type: "metrics", names: [metricsMode.value] });
  for (const id of ["loss", "churn", "timeline"]) getElement(id).onpointerdown = () => (draggedSliderId = id);
  // A drag that ends at its start value fires no change event, so pointer events end it, after any change event.
  for (const eventType of ["pointerup", "pointercancel", "blur"]) {
    window.addEventListener(eventType, () => setTimeout(() => (draggedSliderId = "")));
  }
}

/** @param {View} view */
export function showSettings(view) {
  getElement("metrics-mode").hidden = !view.has_requests;
  if (!isEditing("timeline")) getInput("timeline").max = String(Math.ceil(4 * view.horizon_s) / 4);
  const { loss, churn, speed } = view;
  const values = { loss, churn, speed, "metrics-mode": view.metrics_mode, timeline: getTargetTime(view) };
  for (const [id, value] of Object.entries(values)) {
    if (!isEditing(id) && getInput(id).value !== String(value)) getInput(id).value = String(value);
  }
  for (const id of ["loss", "churn"]) getElement(`${id}-value`).textContent = formatPercent(Number(getInput(id).value));
  const seconds = draggedSliderId === "timeline" ? Number(getInput("timeline").value) : view.now_s;
  getElement("clock").textContent = `${seconds.toFixed(2)} s`;
}
