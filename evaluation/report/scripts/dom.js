"use strict";
// Small conveniences for the document. Text from a result only ever goes in as textContent.

const one = (selector, root = document) => root.querySelector(selector);
const cssColour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();
const withMinus = (text) => String(text).replace("-", "−");
const asPercent = (value) => `${(100 * value).toFixed(2)}%`;
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const channelsOf = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));

// Options are [value, words], and the first of each value counts. The choice stays if it can.
function fillMenu(menu, options) {
  const before = menu.value;
  const distinct = options.filter(([value], n) => options.findIndex(([other]) => other === value) === n);
  menu.replaceChildren(...distinct.map(([value, words]) => new Option(words, value, false, value === before)));
}

function bringIntoView(section) {
  section.scrollIntoView();
  section.focus({ preventScroll: true });
}

async function copyText(button) {
  const code = one("code", button.parentElement);
  try {
    await navigator.clipboard.writeText(code.textContent);
    button.textContent = "Copied";
  } catch {
    // Browsers keep the clipboard from some pages; a selection always works.
    getSelection().selectAllChildren(code);
    button.textContent = "Selected";
  }
  one("#announcement").textContent = `${button.textContent} the rule string`;
  setTimeout(() => (button.textContent = "Copy"), 1500);
}
