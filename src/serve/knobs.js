// The fields for a scenario's numbers.
"use strict";

/** @typedef {{path: string, section: string, name: string, note: string, values: number[], labels: string[], form: unknown}} Knob */

/**
 * `turned` holds the values that differ from the scenario's, and is kept up to date.
 * @param {Knob} knob
 * @param {Record<string, number[]>} turned
 * @param {() => void} changed
 */
function drawKnob(knob, turned, changed) {
  const values = [...(turned[knob.path] ?? knob.values)];
  const name = make("span", {}, ...knob.name.split(/(?<=_)/).flatMap((word) => [word, make("wbr")]), make("small", {}, knob.note));
  const row = make("div", { className: values.length > 1 ? "knob list" : "knob" }, name);
  row.classList.toggle("turned", knob.path in turned);
  /** @param {number} at @param {number} value */
  const take = (at, value) => {
    values[at] = value;
    if (row.classList.toggle("turned", String(values) !== String(knob.values))) turned[knob.path] = [...values];
    else delete turned[knob.path];
    changed();
  };
  values.forEach((value, at) => {
    const label = knob.labels[at] || String(at + 1);
    const field = numberField(value, values.length > 1 ? `${knob.name} ${label}` : knob.name, (own) => take(at, own));
    if (knob.form === "flag") Object.assign(field, { type: "checkbox", required: false, checked: value !== 0, onchange: () => take(at, Number(field.checked)) });
    field.title = `The scenario has ${knob.form === "flag" ? Boolean(knob.values[at]) : knob.values[at]}`;
    row.append(values.length > 1 ? make("label", {}, make("small", {}, label), field) : field);
  });
  return row;
}

/** @param {Knob[]} knobs @param {Record<string, number[]>} turned @param {() => void} changed */
function drawKnobs(knobs, turned, changed) {
  const sections = Object.entries({ goal: "Limits", levers: "Rules", parameters: "Parameters" });
  return sections.flatMap(([section, heading]) => {
    const rows = knobs.filter((knob) => knob.section === section).map((knob) => drawKnob(knob, turned, changed));
    return rows.length ? [make("h3", {}, heading), ...rows] : [];
  });
}
