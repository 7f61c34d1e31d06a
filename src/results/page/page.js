// Values under the pointer, and searching long lists. The page reads well without either.
"use strict";

/** @type {HTMLElement[]} */
let hovering = [];
/** The reading that is shown. */
let reading = 0;

function clearReading() {
  hovering.forEach((element) => element.remove());
  hovering = [];
}

/**
 * Each row holds a place out of 1000, its name, and a figure for each entry of the legend.
 * @param {HTMLElement} plot
 * @param {(rows: string[][]) => number} choose
 */
function showReading(plot, choose) {
  const rows = (plot.dataset.readings ?? "").split("\n").filter(Boolean).map((row) => row.split("\t"));
  clearReading();
  if (!rows.length) return;
  reading = Math.max(0, Math.min(rows.length - 1, choose(rows)));
  const [place, name, ...figures] = rows[reading];
  const [cursor, tip] = ["cursor", "tip"].map((className) => Object.assign(document.createElement("div"), { className }));
  tip.append(Object.assign(document.createElement("b"), { textContent: name }));
  const legend = plot.parentElement?.querySelectorAll(".legend li") ?? [];
  figures.forEach((figure, at) => {
    if (!figure) return;
    const line = document.createElement("div");
    line.append(...Array.from(legend[at].childNodes, (node) => node.cloneNode(true)), `: ${figure}`);
    tip.append(line);
  });
  const share = Number(place) / 10;
  cursor.style.left = tip.style.left = `${share}%`;
  tip.style.transform = `translateX(${-share}%)`;
  hovering = [cursor, tip];
  plot.append(cursor, tip);
}

/** @param {Event} event */
function plotOf(event) {
  const plot = event.target instanceof Element ? event.target.closest(".plot") : null;
  return plot instanceof HTMLElement ? plot : null;
}

/** @param {PointerEvent} event */
function point(event) {
  const plot = plotOf(event);
  if (!plot) return clearReading();
  const box = plot.getBoundingClientRect();
  const place = (1000 * (event.clientX - box.left)) / box.width;
  showReading(plot, (rows) => {
    const distances = rows.map((row) => Math.abs(Number(row[0]) - place));
    return distances.indexOf(Math.min(...distances));
  });
}

/** @param {ParentNode} part */
function offerSearches(part) {
  part.querySelectorAll(".long > input").forEach((input) => input.removeAttribute("hidden"));
}

/** Letter case and accents do not count in a search. @param {string} text */
function plain(text) {
  return text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
}

document.addEventListener("pointermove", point);
document.addEventListener("pointerdown", point);
document.addEventListener("focusout", clearReading);
document.addEventListener("keydown", (event) => {
  const plot = plotOf(event);
  const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (plot && move) showReading(plot, () => (plot.contains(hovering[0] ?? null) ? reading + move : 0));
});
document.addEventListener("input", ({ target }) => {
  if (!(target instanceof HTMLInputElement) || !target.matches(".long > input")) return;
  const wanted = plain(target.value.trim());
  for (const row of target.parentElement?.querySelectorAll("tbody tr, .row:not(.ruler)") ?? []) {
    const names = Array.from(row.querySelectorAll(".name, .text"), (cell) => cell.textContent).join(" ");
    row.toggleAttribute("hidden", !plain(names).includes(wanted));
  }
});
offerSearches(document);
