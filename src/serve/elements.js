// Making and finding elements.
"use strict";

/**
 * Strings among the children become text, never markup.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
function make(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  Object.assign(element, properties);
  element.append(...children);
  return element;
}

/** @param {string} id */
function part(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * A field that calls `take` with each number that is entered, and shows when it holds none.
 * @param {number} value
 * @param {string} ariaLabel
 * @param {(value: number) => void} take
 */
function numberField(value, ariaLabel, take) {
  const spelt = value && Math.abs(value) < 1e-3 ? value.toExponential() : String(value);
  const field = make("input", { type: "number", step: "any", required: true, value: spelt, ariaLabel });
  const fit = () => field.style.setProperty("--digits", String(field.value.length));
  field.oninput = fit;
  fit();
  let taken = value;
  field.onchange = () => {
    // A field must never show one thing while the result rests on another.
    if (Number.isFinite(field.valueAsNumber)) take((taken = field.valueAsNumber));
    else field.value = String(taken);
    fit();
  };
  return field;
}
