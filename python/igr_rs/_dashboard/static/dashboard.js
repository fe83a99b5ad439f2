// Buttons that move between steps or send a value, and sliders that drive a number box.
"use strict";

const SLIDER_PAUSE_MS = 60;

document.addEventListener("click", (event) => {
  const { goto: step, send, value } = event.target.closest("button")?.dataset ?? {};
  if (step) document.querySelector(`#step a[data-value="${step}"]`).click();
  if (send) Shiny.setInputValue(send, value, { priority: "event" });
});

// A slider that starts above 0 is logarithmic.
function valueOf(slider) {
  const [low, high, part] = [+slider.dataset.low, +slider.dataset.high, slider.value / 100];
  return low ? +(low * (high / low) ** part).toPrecision(2) : +(high * part).toFixed(2);
}

function follow(slider) {
  const [low, high] = [+slider.dataset.low, +slider.dataset.high];
  const value = +document.getElementById(slider.dataset.for).value;
  if (valueOf(slider) === value) return;
  slider.value = 100 * (low ? Math.log(Math.max(value, low) / low) / Math.log(high / low) : value / high);
}

let pause;
document.addEventListener("input", ({ target }) => {
  if (!target.dataset.for) {
    document.querySelectorAll(`[data-for="${CSS.escape(target.id)}"]`).forEach(follow);
    return;
  }
  const box = document.getElementById(target.dataset.for);
  box.value = valueOf(target);
  clearTimeout(pause);
  pause = setTimeout(() => $(box).trigger("change"), SLIDER_PAUSE_MS);
});

$(document).on("shiny:bound", ({ target }) => {
  document.querySelectorAll(`[data-for="${CSS.escape(target.id)}"]`).forEach(follow);
});

// A registration lives only in this tab until it is downloaded.
window.addEventListener("beforeunload", (event) => {
  if (document.querySelector("[data-kept]")) event.preventDefault();
});

$(document).on("shiny:disconnected", () => {
  const notice = Object.assign(document.createElement("div"), { className: "message error gone", role: "alert" });
  notice.textContent = "The dashboard has stopped. Start it again from the terminal, and open its address.";
  document.body.append(notice);
});
