// Keyboard support: shortcuts, select elements that commit on Enter, and focus management.
import { showToast } from "./api.js";
import { getDialog, getElement } from "./dom.js";

/**
 * Calls onCommit when the user confirms an option. A closed select fires a change event on every arrow key, so a
 * change from the keyboard stays pending until Enter. Blur or Escape reverts it.
 * @param {HTMLSelectElement} select @param {(value: string) => void} onCommit
 */
export function onSelectCommit(select, onCommit) {
  let keyIsDown = false, committedValue = "";
  const commit = () => {
    delete select.dataset.pending;
    onCommit(select.value);
  };
  const revert = () => {
    if (hasPendingOption(select)) select.value = committedValue;
    delete select.dataset.pending;
  };
  select.onkeydown = (event) => {
    if (hasPendingOption(select) && (event.key === "Enter" || event.key === "Escape")) {
      event.preventDefault();
      event.stopPropagation();
      return event.key === "Enter" ? commit() : revert();
    }
    if (!hasPendingOption(select)) committedValue = select.value;
    keyIsDown = event.key !== "Enter";
  };
  select.onkeyup = select.onpointerdown = () => (keyIsDown = false);
  select.onchange = () => {
    if (!keyIsDown) return commit();
    select.dataset.pending = "";
    showToast(`Press Enter to choose ${select.selectedOptions[0].text}.`);
  };
  select.onblur = () => {
    keyIsDown = false;
    revert();
  };
}

/** Whether select shows an uncommitted option. @param {HTMLElement} select */
export const hasPendingOption = (select) => "pending" in select.dataset;

/** The buttons that Escape clicks, topmost first. */
const ESCAPE_BUTTON_IDS = ["interrupt", "close-exchange", "close-detail"];
/** The keys that auto-repeat while held. */
const REPEATABLE_KEYS = ["n"];

/** @param {KeyboardEvent} event */
function handleKeyDown(event) {
  const key = event.key.toLowerCase(), target = /** @type {Element} */ (event.target);
  const hasModifier = event.ctrlKey || event.metaKey || event.altKey;
  const isTypeAhead = event.shiftKey && /^[a-z]$/.test(key) && target.matches("select");
  if (hasModifier || isTypeAhead) return;
  if (key === " ") getDialog("plan").close();
  if (getDialog("plan").open) return;
  const buttons = key === "escape" ? ESCAPE_BUTTON_IDS.map(getElement) : [...document.querySelectorAll("button")];
  const button = buttons.find((b) => (key === "escape" || b.dataset.key === key) && b.checkVisibility());
  if (!button) return;
  event.preventDefault();
  if (!event.repeat || REPEATABLE_KEYS.includes(key)) button.click();
}

export function bindShortcuts() {
  document.onkeydown = handleKeyDown;
  // Some browsers click the focused button on the keyup of Space, even if its keydown was prevented.
  document.onkeyup = (event) => {
    if (event.key === " ") event.preventDefault();
  };
  // Blur a button after a mouse click, so that Enter does not click it again.
  document.addEventListener("click", ({ detail: clicks, target }) => {
    if (clicks > 0 && target instanceof Element) target.closest("button")?.blur();
  });
}

/** Calls render, and moves the focus if the focused element became hidden. @param {() => void} render */
export function renderKeepingFocus(render) {
  const focused = document.activeElement;
  render();
  if (!focused || focused.checkVisibility()) return;
  const next = getElement(focused.closest("[data-focus-next]")?.getAttribute("data-focus-next") ?? "play");
  (next.checkVisibility() ? next : getElement("play")).focus();
}
