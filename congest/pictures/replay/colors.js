// A colour for each value of a column. It stays the same through the run.
/* exported UNSET, HELD, SHORTCUT, CARRIER, kindColor, brief, shortened, colorsOf, classColor, textOf, SCALE */
"use strict";

const UNSET = "#d5d9df";
const FIRST_CLASSES = "#1f77b4 #ff7f0e #2ca02c #d62728 #9467bd #8c564b #e377c2 #17becf #bcbd22 #52607a".split(" ");
const HELD = "#9fd0f5";
const SHORTCUT = "#0a7d8c";
// The messages and the phases that carry a run's global steps.
const CARRIER = "#8f99a8";
// Dark, and unlike the red of a lost message and the violet of an overlay.
const KINDS = "#1c2430 #d97400 #0b8043 #1558d6 #c2187a #795548 #827717".split(" ");
// Points along viridis.
const SCALE = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];

/** Steps of the golden ratio keep nearby numbers far apart in hue. */
function classColor(number) {
  const hue = Math.round(((number * 0.618034) % 1) * 360);
  return FIRST_CLASSES[number] || `hsl(${hue}, ${55 + (number % 3) * 15}%, ${42 + (number % 4) * 8}%)`;
}

function kindColor(kind) {
  return KINDS[kind] || classColor(FIRST_CLASSES.length + kind);
}

/** A long text is cut in the middle, since many labels differ only at the end. */
function shortened(text, most) {
  const letters = [...text];
  return letters.length <= most ? text : [...letters.slice(0, most >> 1), "…", ...letters.slice(-((most - 1) >> 1))].join("");
}

/** A value in a few characters. One that had to be rounded or cut says so. */
function brief(value) {
  if (typeof value !== "number") return shortened(textOf(value), 16);
  if (String(value).length <= 10 || Number.isSafeInteger(value)) return String(value);
  return `≈${Math.abs(value) >= 1000 && Math.abs(value) < 1e10 ? Math.round(value) : Number(value.toPrecision(4))}`;
}

function scaleColor(share) {
  const place = (Math.round(share * 128) / 128) * (SCALE.length - 1);
  const low = Math.min(Math.floor(place), SCALE.length - 2);
  return `rgb(${SCALE[low].map((x, i) => Math.round(x + (SCALE[low + 1][i] - x) * (place - low)))})`;
}

/** A value as Python writes it. */
function textOf(value) {
  if (value === null) return "None";
  return typeof value === "boolean" ? (value ? "True" : "False") : String(value);
}

function colorsOf(column) {
  if (column.classes) {
    // 1 and 1.0 are one class. Among vertices, a number such as -1 stands for none.
    const isSet = (value) => value !== null && !(column.vertices && typeof value === "number");
    const numbers = new Map();
    column.values.forEach((value) => isSet(value) && !numbers.has(value) && numbers.set(value, numbers.size));
    return { colors: column.values.map((value) => (isSet(value) ? classColor(numbers.get(value)) : UNSET)) };
  }
  const numbers = column.values.filter((value) => typeof value === "number");
  const low = numbers.reduce((a, b) => Math.min(a, b), Infinity);
  const high = numbers.reduce((a, b) => Math.max(a, b), -Infinity);
  const colors = column.values.map((x) => (typeof x === "number" ? scaleColor((x - low) / (high - low || 1)) : UNSET));
  return { colors, low, high };
}
