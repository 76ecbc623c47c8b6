// The page's data, and what the maps and the sequence chart share.
// Names come from users' files: they reach the page only through textContent and fillText.
"use strict";

const run = JSON.parse(document.getElementById("data").textContent);
const LOST = "#D55E00";
const INK = "#1c2126";
const SOFT = "#565f69";

const byId = (id) => document.getElementById(id);
const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
const ms = (time) => `${time.toLocaleString("en", { maximumFractionDigits: time < 1 ? 4 : time < 1000 ? 2 : 1 })} ms`;
const shorten = (text, length) => (text.length > length ? `${text.slice(0, length - 1)}…` : text);

function element(tag, text, parent) {
  const made = document.createElement(tag);
  made.textContent = text;
  parent.append(made);
  return made;
}

/** Clears the canvas, matches it to the screen's pixels, and returns its context and size in CSS pixels. */
function prepare(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  pen.textBaseline = "middle";
  return { pen, width, height };
}

function stroke(pen, colour, width, [x1, y1], [x2, y2]) {
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.beginPath();
  pen.moveTo(x1, y1);
  pen.lineTo(x2, y2);
  pen.stroke();
}

function label(pen, text, x, y, align = "left", colour = SOFT) {
  pen.fillStyle = colour;
  pen.textAlign = align;
  pen.fillText(text, x, y);
}

/** Draws the names in the order given, and skips each one that would overlap an earlier one. */
function drawNames(pen, named, [width, height], most) {
  const taken = [];
  for (const [name, [x, y]] of named) {
    if (taken.length >= most) break;
    if (x < 0 || y < 0 || x > width || y > height) continue;
    const text = shorten(name, 20);
    const length = pen.measureText(text).width;
    const left = x + length + 10 > width ? x - length - 8 : x + 8;
    const right = left + length + 14;
    if (taken.some((box) => left < box.right && box.left < right && Math.abs(box.y - y) < 22)) continue;
    taken.push({ left, y, right });
    Object.assign(pen, { strokeStyle: "#fff", lineWidth: 3, lineJoin: "round", textAlign: "left" });
    pen.strokeText(text, left, y - 9);
    label(pen, text, left, y - 9, "left", INK);
  }
}

function cross(pen, colour, [x, y], size) {
  stroke(pen, colour, 1.5, [x - size, y - size], [x + size, y + size]);
  stroke(pen, colour, 1.5, [x - size, y + size], [x + size, y - size]);
}

function arrowHead(pen, colour, [x1, y1], [x2, y2], size) {
  const angle = Math.atan2(y2 - y1, x2 - x1);
  pen.fillStyle = colour;
  pen.beginPath();
  pen.moveTo(x2, y2);
  for (const turn of [-0.45, 0.45]) pen.lineTo(x2 - size * Math.cos(angle + turn), y2 - size * Math.sin(angle + turn));
  pen.fill();
}

/** The smallest of 1, 2, 5, 10, 20 ... (or their fractions) that is at least `rough`. */
function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
}
