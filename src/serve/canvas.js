// A lever's grid, on which a plan is painted.
"use strict";

/**
 * @typedef {string | number} Setting A level's label, or an amount.
 * @typedef {{name: string, blocks: [number, Setting][], baseline: [number, Setting][]}} Row Each block holds from its step until the next one's.
 * @typedef {{label: string, title: string, style: string}} Level
 * @typedef {{name: string, title: string, ruler: string, periods: [number, string][], end: number,
 *   levels: Level[] | null, range: [number, number] | null, ramp: string[] | null, rows: Row[]}} Lever
 * @typedef {{name: string, labels: string[], step: number | null, message: string}} Broken
 */

/** Rows past this many are reached by searching. */
const SHOWN_ROWS = 40;

/** @param {Row} row @param {number} step */
function settingAt(row, step) {
  return (row.blocks.findLast(([first]) => first <= step) ?? row.blocks[0])[1];
}

class Canvas {
  /** @param {Lever} lever @param {() => void} changed */
  constructor(lever, changed) {
    this.lever = lever;
    this.changed = changed;
    /** @type {Setting} */
    this.brush = lever.levels?.at(-1)?.label ?? Number((((lever.range?.[0] ?? 0) + (lever.range?.[1] ?? 0)) / 2).toPrecision(3));
    /** The rows that the search finds. */
    this.found = lever.rows;
    /** Each line paints its rows: one, or all that are found. @type {{rows: Row[], line: HTMLElement}[]} */
    this.lines = [];
    /** The line and the period that were last pointed at. */
    this.at = { line: 0, period: 0 };
    /** @type {Broken[]} */
    this.broken = [];
    this.isPainted = Boolean(lever.levels) || lever.periods.length > 1;
    this.grid = make("div", { className: this.isPainted ? "grid canvas" : "amounts" });
    this.reading = make("p", { className: "note reading", ariaLive: "polite" });
    this.element = make("div", { className: "lever" }, make("h3", {}, lever.title));
    if (this.isPainted) this.element.append(this.brushes());
    if (lever.rows.length > SHOWN_ROWS) this.element.append(this.search());
    this.element.append(this.grid, this.reading);
    if (this.isPainted) this.listen();
    this.layOut();
  }

  brushes() {
    const { levels, range, name } = this.lever;
    const brushes = make("div", { className: "brushes" });
    for (const level of levels ?? []) {
      const swatch = make("i", { className: "swatch" });
      swatch.style.cssText = level.style;
      const choice = make("input", { type: "radio", name, checked: level.label === this.brush, onchange: () => (this.brush = level.label) });
      brushes.append(make("label", {}, choice, swatch, level.title === level.label ? level.label : `${level.label}: ${level.title}`));
    }
    if (range) {
      const [min, max, step] = [...range, Number(((range[1] - range[0]) / 100).toPrecision(1))].map(String);
      const field = numberField(Number(this.brush), `Paint ${name} with`, (own) => (slider.value = String((this.brush = own))));
      const slider = make("input", { type: "range", min, max, step, value: field.value, ariaLabel: `${name}, by slider` });
      slider.oninput = () => (field.value = String((this.brush = slider.valueAsNumber)));
      brushes.append("Paint with", slider, field);
    }
    return brushes;
  }

  search() {
    const placeholder = `Find among ${this.lever.rows.length.toLocaleString("en")} rows; the first ${SHOWN_ROWS} are shown`;
    const field = make("input", { type: "search", placeholder, ariaLabel: "Find a row" });
    field.oninput = () => {
      this.found = this.lever.rows.filter((row) => plain(row.name).includes(plain(field.value.trim())));
      this.layOut();
    };
    return field;
  }

  layOut() {
    /** @param {string} name @param {Row[]} rows */
    const line = (name, rows) => ({ rows, line: make("div", { className: "row" }, make("span", { className: "name", title: name }, name), make("div", { className: "blocks" })) });
    this.lines = this.found.slice(0, SHOWN_ROWS).map((row) => line(row.name || this.lever.name, [row]));
    if (this.isPainted && this.found.length > 1) this.lines.unshift(line(`All ${this.found.length.toLocaleString("en")}`, this.found));
    this.grid.innerHTML = this.isPainted ? this.lever.ruler : "";
    this.grid.append(...this.lines.map(({ line }) => line));
    this.at = { line: 0, period: 0 };
    this.draw();
  }

  /** Takes the plan and the broken rules of a result. @param {Row[] | null} rows @param {Broken[]} broken */
  update(rows, broken) {
    rows?.forEach((row, at) => Object.assign(this.lever.rows[at], row));
    this.broken = broken.filter((own) => own.name === this.lever.name);
    this.draw();
  }

  clear() {
    this.lever.rows.forEach((row) => (row.blocks = row.baseline));
    this.draw();
  }

  /** @param {Setting} setting @returns {Level} */
  look(setting) {
    const { levels, range, ramp } = this.lever;
    const level = levels?.find((own) => own.label === setting);
    if (level || !range || !ramp) return level ?? { label: "", title: "", style: "" };
    const share = Math.min(1, Math.max(0, (Number(setting) - range[0]) / (range[1] - range[0]) || 0));
    const label = Number(setting).toLocaleString("en", { maximumSignificantDigits: 3 });
    return { label, title: label, style: ramp[Math.round(share * (ramp.length - 1))] };
  }

  /** @param {number} step */
  place(step) {
    const first = this.lever.periods[0][0];
    return (100 * (step - first)) / (this.lever.end - first);
  }

  draw() {
    for (const { rows, line } of this.lines) {
      const [row] = rows;
      const broken = this.broken.filter((own) => rows.length === 1 && own.labels.join(", ") === row.name);
      line.classList.toggle("broken", broken.length > 0);
      line.classList.toggle("all", rows.length > 1);
      const marks = broken.map(({ step, message }) => {
        const mark = make("b", { className: "breach", title: message }, "!");
        mark.style.left = `${this.place((step ?? 1) - 1)}%`;
        return mark;
      });
      const blocks = /** @type {HTMLElement} */ (line.lastElementChild);
      if (this.isPainted) blocks.replaceChildren(...(rows.length > 1 ? [] : this.blocks(row)), ...marks);
      else if (blocks.dataset.amount !== String(row.blocks[0][1])) blocks.replaceChildren(this.amount(row, blocks));
    }
    if (this.isPainted) this.showCursor();
    else this.reading.textContent = `${this.lever.periods[0][1]}`.replace(/^./, (letter) => letter.toUpperCase());
  }

  /** @param {Row} row */
  blocks(row) {
    return row.blocks.map(([first, setting], at) => {
      const width = this.place(row.blocks[at + 1]?.[0] ?? this.lever.end) - this.place(first);
      const { label, style } = this.look(setting);
      const block = make("span", {}, width >= 3 * label.length ? label : "");
      block.style.cssText = `flex:${width};${style}`;
      return block;
    });
  }

  /** `holder` remembers what the field shows, so that it is replaced only if that is out of date. @param {Row} row @param {HTMLElement} holder */
  amount(row, holder) {
    holder.dataset.amount = String(row.blocks[0][1]);
    return numberField(Number(Number(row.blocks[0][1]).toPrecision(7)), `${this.lever.name} ${row.name}`.trim(), (own) => {
      [row.blocks, holder.dataset.amount] = [[[row.blocks[0][0], own]], String(own)];
      this.changed();
    });
  }

  showCursor() {
    const [{ periods, end }, own] = [this.lever, this.lines[this.at.line]];
    this.grid.querySelector(".pointed")?.remove();
    if (!own || !this.grid.matches(":hover, :focus-visible")) {
      this.reading.textContent = "Drag on the grid to paint, or use the arrow keys and the space bar.";
      return;
    }
    const [first, when] = periods[this.at.period];
    const cursor = make("b", { className: "pointed" });
    cursor.style.cssText = `left:${this.place(first)}%;right:${100 - this.place(periods[this.at.period + 1]?.[0] ?? end)}%`;
    own.line.lastElementChild?.append(cursor);
    const setting = own.rows.length > 1 ? "" : `: ${this.look(settingAt(own.rows[0], first)).title}`;
    this.reading.textContent = `${own.line.firstElementChild?.textContent}, ${when}${setting}`;
  }

  /** Paints from the period `from` to the one pointed at, so that a quick stroke leaves no gaps. @param {number} from */
  paint(from) {
    const { periods, end } = this.lever;
    const [first, after] = [periods[Math.min(from, this.at.period)][0], periods[Math.max(from, this.at.period) + 1]?.[0] ?? end];
    let isChanged = false;
    for (const row of this.lines[this.at.line]?.rows ?? []) {
      /** @type {[number, Setting][]} */
      const blocks = [...row.blocks.filter(([step]) => step < first), [first, this.brush]];
      if (after < end) blocks.push([after, settingAt(row, after)], ...row.blocks.filter(([step]) => step > after));
      const merged = blocks.filter(([, setting], at) => setting !== blocks[at - 1]?.[1]);
      isChanged ||= String(merged) !== String(row.blocks);
      row.blocks = merged;
    }
    if (!isChanged) return;
    this.draw();
    this.changed();
  }

  listen() {
    const { grid, lever } = this;
    let isDown = false;
    /** Whether the pointer is over a line's blocks. @param {PointerEvent} event */
    const follow = (event) => {
      const boxes = this.lines.map(({ line }) => /** @type {Element} */ (line.lastElementChild).getBoundingClientRect());
      const line = boxes.findIndex((box) => event.clientY >= box.top - 1 && event.clientY <= box.bottom + 1);
      if (line < 0 || event.clientX < boxes[line].left) return false;
      const place = (100 * (event.clientX - boxes[line].left)) / boxes[line].width;
      this.at = { line, period: lever.periods.findLastIndex(([first]) => this.place(first) <= place) };
      this.showCursor();
      return true;
    };
    grid.onpointerdown = (event) => {
      isDown = event.button === 0 && follow(event);
      // A finger may be about to scroll, so it paints once it moves sideways or lifts.
      if (isDown && event.pointerType !== "touch") this.paint(this.at.period);
      if (isDown) grid.setPointerCapture(event.pointerId);
    };
    grid.onpointermove = (event) => {
      const from = this.at.period;
      if (follow(event) && isDown && (event.pointerType !== "touch" || from !== this.at.period)) this.paint(from);
    };
    grid.onpointerup = () => {
      if (isDown) this.paint(this.at.period);
      isDown = false;
    };
    grid.onpointercancel = () => (isDown = false);
    grid.onpointerleave = grid.onfocus = grid.onblur = () => this.showCursor();
    Object.assign(grid, { tabIndex: 0, role: "application", ariaLabel: `Paint ${lever.title}` });
    grid.onkeydown = (event) => {
      const move = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0], " ": [0, 0] }[event.key];
      if (!move) return;
      event.preventDefault();
      /** @param {number} at @param {number} count */
      const within = (at, count) => Math.max(0, Math.min(count - 1, at));
      const from = this.at.period;
      this.at = { line: within(this.at.line + move[0], this.lines.length), period: within(from + move[1], lever.periods.length) };
      if (event.key === " " || event.shiftKey) this.paint(from);
      this.showCursor();
    };
  }
}
