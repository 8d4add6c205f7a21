// A colour for each value of a column. It stays the same through the run.
/* exported UNSET, colorsOf, classColor, textOf, SCALE */
"use strict";

const UNSET = "#d5d9df";
const FIRST_CLASSES = "#1f77b4 #ff7f0e #2ca02c #d62728 #9467bd #8c564b #e377c2 #17becf #bcbd22 #52607a".split(" ");
// Points along viridis.
const SCALE = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];

/** Steps of the golden ratio keep nearby numbers far apart in hue. */
function classColor(number) {
  const hue = Math.round(((number * 0.618034) % 1) * 360);
  return FIRST_CLASSES[number] || `hsl(${hue}, ${55 + (number % 3) * 15}%, ${42 + (number % 4) * 8}%)`;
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
    // 1 and 1.0 are one class.
    const numbers = new Map();
    column.values.forEach((value) => value !== null && !numbers.has(value) && numbers.set(value, numbers.size));
    return { colors: column.values.map((value) => (value === null ? UNSET : classColor(numbers.get(value)))) };
  }
  const numbers = column.values.filter((value) => typeof value === "number");
  const low = numbers.reduce((a, b) => Math.min(a, b), Infinity);
  const high = numbers.reduce((a, b) => Math.max(a, b), -Infinity);
  const colors = column.values.map((x) => (typeof x === "number" ? scaleColor((x - low) / (high - low || 1)) : UNSET));
  return { colors, low, high };
}
