// The lesson buttons, and the banner with the question and its answer.
import { enqueueAction } from "./api.js";
import { createElement, getElement, renderIfChanged } from "./dom.js";

const INTRO = "Servers relay requests to each other to cut the mean response time. Both sides meet the same faults.";

const choices = [...getElement("choices").querySelectorAll("button")];

/** @param {import("./api.js").Lesson[]} lessons */
export function createLessonButtons(lessons) {
  getElement("lessons").append(...lessons.map((lesson, n) => {
    const button = createElement("button", createElement("kbd", `${n + 1}`), ` ${lesson.title}`);
    button.dataset.key = `${n + 1}`;
    button.dataset.title = lesson.title;
    button.onclick = () => enqueueAction({ type: "lesson", value: n });
    return button;
  }));
  choices.forEach((button, n) => (button.onclick = () => enqueueAction({ type: "predict", value: n })));
  getElement("follow-up").onclick = () => enqueueAction({ type: "follow-up" });
}

/** @param {Element} button @param {string} text */
const setLabel = (button, text) =>
  renderIfChanged(/** @type {Element} */ (button.querySelector("span")), text, () => [text]);

/**
 * Updates the buttons in place, so that they keep the focus.
 * @param {import("./api.js").ActiveLesson | null} lesson @param {string} abortNotice shown if lesson is null
 */
export function showLesson(lesson, abortNotice) {
  for (const button of getElement("lessons").querySelectorAll("button")) {
    button.ariaCurrent = String(button.dataset.title === lesson?.title);
  }
  renderIfChanged(getElement("question"), lesson?.question ?? INTRO, () => [lesson?.question ?? INTRO]);
  renderIfChanged(getElement("caption"), [lesson, abortNotice], () => {
    if (!lesson) return [abortNotice];
    if (lesson.caption) return [createElement("b", `${lesson.choices[lesson.answer]}. `), lesson.caption];
    return [lesson.prediction < 0 ? "Make a prediction, and the run starts." : "Watch…"];
  });
  getElement("choices").hidden = !lesson;
  choices.forEach((button, n) => {
    const isCorrect = Boolean(lesson?.caption) && n === lesson?.answer;
    setLabel(button, `${lesson?.choices[n] ?? ""}${isCorrect ? " ✓" : ""}`);
    button.ariaPressed = String(n === lesson?.prediction);
    button.classList.toggle("correct", isCorrect);
  });
  getElement("follow-up").hidden = !lesson?.follow_up_label;
  setLabel(getElement("follow-up"), lesson?.follow_up_label ?? "");
}
