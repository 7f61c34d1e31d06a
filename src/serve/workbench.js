// Keeps the page in step with the server: what is changed is sent, and what comes back is shown.
"use strict";

/**
 * @typedef {{variants: string[], knobs: Record<string, number[]>}} Changes
 * @typedef {{changes: Changes, levers: Lever[], broken: Broken[], can_solve: boolean, state: string, result: string}} View
 */

const token = new URLSearchParams(location.search).get("token");
/** @type {Changes} */
let changes = { variants: [], knobs: {} };
/** The kept run that is shown, until anything is changed. @type {number | null} */
let shownRun = null;
/** @type {Canvas[]} */
let canvases = [];
/** The runs that are ticked. @type {Set<number>} */
const ticked = new Set();
/** What the canvases and the knobs were drawn for. */
const drawn = { levers: "", knobs: "" };
/** Counts the changes, so that an answer to an earlier one is known for what it is. */
let edits = 0;
let [isRefreshing, isSolving, canSolve] = [false, false, false];

/** @param {string} path @param {unknown} body */
async function post(path, body) {
  const request = { method: "POST", headers: { Authorization: `Bearer ${token}` }, body: JSON.stringify(body) };
  const response = await fetch(path, request).catch(() => null);
  if (!response) throw new Error("The workbench does not answer. Start it again with `epiplan serve`.");
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/** @param {string} action @param {unknown} body */
async function ask(action, body = null) {
  return (await post(`/api/${action}`, body)).json();
}

/** @param {unknown} error */
function tell(error) {
  part("error").hidden = !error;
  part("error").textContent = error instanceof Error ? error.message : "";
}

/** A handler that shows what goes wrong in `work`. @param {() => Promise<unknown>} work */
function telling(work) {
  return () => work().catch(tell);
}

function draft() {
  if (shownRun !== null) return { run: shownRun };
  // A row that is left out follows the baseline, even if that has changed.
  const isPainted = (/** @type {Row} */ row) => String(row.blocks) !== String(row.baseline);
  const rows = (/** @type {Lever} */ lever) => Object.fromEntries(lever.rows.filter(isPainted).map((row) => [row.name, row.blocks]));
  return { changes, plan: Object.fromEntries(canvases.map(({ lever }) => [lever.name, rows(lever)])) };
}

function changed() {
  show(null);
}

/** @param {number | null} run */
function show(run) {
  [shownRun, edits] = [run, edits + 1];
  document.querySelectorAll(".run").forEach((row) => row.classList.toggle("shown", row.id === `run-${run}`));
  /** @type {HTMLButtonElement} */ (part("keep")).disabled = run !== null;
  void refresh();
}

/** Only one request is ever under way; the changes made meanwhile go in the next. */
async function refresh() {
  if (isRefreshing) return;
  isRefreshing = true;
  document.body.classList.add("busy");
  for (let sent = -1; sent !== edits; ) {
    sent = edits;
    try {
      if (shownRun === null) await refreshKnobs();
      /** @type {View} */
      const view = await ask("view", draft());
      if (shownRun !== null && sent === edits) {
        [changes, drawn.knobs] = [view.changes, ""];
        await refreshKnobs();
      }
      drawView(view, sent === edits);
      document.body.classList.remove("stale");
      tell(null);
    } catch (error) {
      document.body.classList.add("stale");
      tell(error);
    }
  }
  isRefreshing = false;
  document.body.classList.remove("busy");
}

async function refreshKnobs() {
  const wanted = JSON.stringify(changes.variants);
  if (drawn.knobs === wanted) return;
  variantBoxes().forEach((box) => (box.checked = changes.variants.includes(box.value)));
  /** @type {Knob[]} */
  const knobs = await ask("knobs", changes.variants);
  // A variant may replace a number with a formula or a file.
  const isOffered = (/** @type {[string, number[]]} */ [path, values]) => knobs.some((knob) => knob.path === path && knob.values.length === values.length);
  changes.knobs = Object.fromEntries(Object.entries(changes.knobs).filter(isOffered));
  part("knobs").replaceChildren(...drawKnobs(knobs, changes.knobs, changed));
  drawn.knobs = wanted;
}

/** @param {View} view @param {boolean} isLatest False if its plan has been painted over since. */
function drawView(view, isLatest) {
  const layout = JSON.stringify(view.levers.map((lever) => ({ ...lever, rows: lever.rows.map((row) => row.name) })));
  if (isLatest && layout !== drawn.levers) {
    [canvases, drawn.levers] = [view.levers.map((lever) => new Canvas(lever, changed)), layout];
    part("levers").replaceChildren(...canvases.map((canvas) => canvas.element));
    if (!canvases.length) part("levers").append(make("p", { className: "note" }, "This scenario has no levers."));
  }
  if (layout === drawn.levers) canvases.forEach((canvas, at) => canvas.update(isLatest ? view.levers[at].rows : null, view.broken));
  part("state").innerHTML = view.state;
  part("result").innerHTML = view.result;
  offerSearches(part("result"));
  canSolve = view.can_solve;
  drawButtons();
}

function drawButtons() {
  part("solve").hidden = isSolving || !canSolve;
  part("cancel").hidden = part("progress").hidden = !isSolving;
  /** @type {HTMLButtonElement} */ (part("compare")).disabled = ticked.size < 2;
}

/** @param {{id: number, name: string, changes: string, state: string}} run */
function drawRun({ id, name, changes, state }) {
  const tick = make("input", { type: "checkbox", checked: ticked.has(id), ariaLabel: `Compare ${name}` });
  tick.onchange = () => {
    ticked[tick.checked ? "add" : "delete"](id);
    drawButtons();
  };
  const title = make("input", { value: name, ariaLabel: "Name of the run" });
  title.onchange = telling(() => ask("rename", [id, title.value]).finally(refreshRuns));
  const remove = telling(async () => {
    await ask("remove", id);
    ticked.delete(id);
    if (shownRun === id) changed();
    await refreshRuns();
  });
  return make(
    "div",
    { className: shownRun === id ? "run shown" : "run", id: `run-${id}` },
    tick,
    title,
    make("button", { onclick: () => show(id), ariaLabel: `Show ${name}` }, "Show"),
    make("button", { onclick: remove, ariaLabel: `Remove ${name}` }, "Remove"),
    make("div", {}, make("span", { innerHTML: state }), make("small", {}, changes)),
  );
}

async function refreshRuns() {
  const rows = (await ask("runs")).map(drawRun);
  const none = make("p", { className: "note" }, "Runs that you keep or solve are listed here until the workbench is stopped.");
  part("runs").replaceChildren(...(rows.length ? rows : [none]));
  drawButtons();
}

/** Follows the search that is under way. Its plan is shown at the end, unless that would undo work done meanwhile. */
async function followSearch() {
  const before = edits;
  try {
    for (;;) {
      const { words, run, error } = await ask("progress");
      if (error) throw new Error(error);
      if (!words) return await adopt(run, edits === before);
      [isSolving, part("progress").textContent] = [true, words];
      drawButtons();
      await new Promise((resume) => setTimeout(resume, 100));
    }
  } finally {
    isSolving = false;
    drawButtons();
  }
}

/** @param {number} run @param {boolean} isShown */
async function adopt(run, isShown) {
  ticked.add(run);
  if (isShown) show(run);
  await refreshRuns();
}

function comparedRuns() {
  return [...ticked].sort((a, b) => a - b);
}

/** @param {HTMLElement} button */
async function download(button) {
  const { kind, file = "" } = button.dataset;
  button.closest("details")?.removeAttribute("open");
  const response = await post(`/download/${kind}/${file}`, kind === "plan" ? draft() : comparedRuns());
  const href = URL.createObjectURL(await response.blob());
  make("a", { href, download: file }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function variantBoxes() {
  return /** @type {NodeListOf<HTMLInputElement>} */ (document.querySelectorAll("#variants input"));
}

for (const box of variantBoxes()) {
  // Variants apply in the order in which they are ticked.
  box.onchange = () => {
    changes.variants = [...changes.variants.filter((name) => name !== box.value), ...(box.checked ? [box.value] : [])];
    changed();
  };
}
for (const button of /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll("[data-file]"))) {
  button.onclick = () => download(button).catch((error) => {
    button.closest("dialog")?.close();
    tell(error);
  });
}
part("restore").onclick = () => {
  [changes, drawn.knobs] = [{ variants: [], knobs: {} }, ""];
  changed();
};
part("clear").onclick = () => {
  canvases.forEach((canvas) => canvas.clear());
  changed();
};
part("solve").onclick = telling(() => ask("solve", changes).then(followSearch));
part("cancel").onclick = telling(() => ask("cancel"));
part("keep").onclick = telling(async () => {
  const before = edits;
  await adopt(await ask("keep", draft()), edits === before);
});
part("compare").onclick = telling(async () => {
  part("compared").innerHTML = await ask("compare", comparedRuns());
  offerSearches(part("compared"));
  /** @type {HTMLDialogElement} */ (part("comparison")).showModal();
});
new ResizeObserver(([bar]) => document.body.style.setProperty("--bar", `${bar.borderBoxSize[0].blockSize}px`)).observe(document.querySelectorAll(".bar")[0]);
part("settings").toggleAttribute("open", matchMedia("(min-width: 48rem)").matches);
changed();
// A page that is loaded again finds its runs, and its search, still there.
void telling(async () => {
  await refreshRuns();
  if ((await ask("progress")).words) await followSearch();
})();
