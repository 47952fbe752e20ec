// Making elements and wording numbers. Keys and names only ever enter the page as text nodes.
"use strict";

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function fromTemplate(id) {
  return document.getElementById(id).content.cloneNode(true);
}

// Throws the proxy's own words if it refuses.
async function ask(path, parameters = {}) {
  const response = await fetch(`${path}?${new URLSearchParams(parameters)}`,
                               {signal: AbortSignal.timeout(5000)});
  if (!response.ok) throw new Error((await response.text()).trim());
  return response.json();
}

function sum(numbers) {
  return numbers.reduce((total, number) => total + number, 0);
}

// NaN stands for "nothing to measure" throughout, and is shown as a dash.
function orDash(format) {
  return value => Number.isFinite(value) ? format(value) : "–";
}

const compact = new Intl.NumberFormat("en", {notation: "compact", maximumSignificantDigits: 3});
const asCount = orDash(value => compact.format(Math.round(value)));
const asPercent = orDash(ratio => `${(100 * ratio).toFixed(1)}%`);

const asLatency = orDash(seconds => {
  if (seconds < 0.9995e-3) return `${Math.round(seconds * 1e6)} µs`;
  return seconds < 1 ? `${(seconds * 1e3).toFixed(1)} ms` : `${seconds.toFixed(2)} s`;
});

function asAge(seconds) {
  for (const [unit, size] of [["d", 86400], ["h", 3600], ["min", 60]]) {
    if (seconds >= 2 * size) return `${Math.floor(seconds / size)} ${unit}`;
  }
  return `${Math.max(0, Math.round(seconds))} s`;
}

function plural(count, noun, nouns = `${noun}s`) {
  return `${asCount(count)} ${count === 1 ? noun : nouns}`;
}
