// The sequence chart: a lane for each link, time to the right, and a line for each message.
"use strict";

(() => {
  const MARGIN = { left: 110, right: 16, top: 58, bottom: 38 };
  const MOST_DETAILED = 400;
  const MOST_CAUSES = 200;
  const MOST_DRAWN_CAUSES = 40;
  const CAUSE_LEFT_OUT = -2; // as in views/run/replay.py
  const canvas = byId("sequence");
  const filters = Object.fromEntries(["link", "phase", "type", "critical"].map((name) => [name, byId(`filter-${name}`)]));
  let [from, to] = [0, run.endMs];
  let matching = [];
  let lanes = new Map();
  let picked = null;

  const plotWidth = () => canvas.clientWidth - MARGIN.left - MARGIN.right;
  const timeAt = (x) => from + ((x - MARGIN.left) / plotWidth()) * (to - from);
  const visible = () => matching.filter((message) => message.arrived >= from && message.sent <= to);
  const route = (message) => (message.fate ? `${run.links[message.from]} → ` : "at ") + run.links[message.to];

  /** Returns the functions that place times, links and messages on the canvas as it is now. */
  function projection() {
    const [width, pitch] = [plotWidth(), (canvas.clientHeight - MARGIN.top - MARGIN.bottom) / lanes.size];
    const x = (time) => MARGIN.left + ((time - from) / (to - from)) * width;
    const y = (link) => MARGIN.top + (lanes.get(link) + 0.5) * pitch;
    return { x, y, pitch, ends: (message) => [[x(message.sent), y(message.from)], [x(message.arrived), y(message.to)]] };
  }

  function causesOf(message) {
    const chain = [];
    for (let at = message; at.cause >= 0; at = messages[at.cause]) chain.push(messages[at.cause]);
    return chain;
  }

  function applyFilters() {
    const link = filters.link.value === "" ? null : Number(filters.link.value);
    matching = transmissions.filter(
      (message) =>
        (link === null || message.from === link || message.to === link) &&
        (!filters.phase.value || message.phase === filters.phase.value) &&
        (!filters.type.value || message.type === filters.type.value) &&
        (!filters.critical.checked || message.critical),
    );
    const used = matching.length === transmissions.length ? run.links.keys() : matching.flatMap((message) => [message.from, message.to]);
    lanes = new Map([...new Set(used)].sort((a, b) => a - b).map((number, lane) => [number, lane]));
    draw();
  }

  function drawAxes(pen, width, height, { x, y, pitch }) {
    const step = roundStep(((to - from) * 90) / plotWidth());
    for (let tick = Math.ceil(from / step); tick * step <= to; tick += 1) {
      stroke(pen, "#eef0f2", 1, [x(tick * step), MARGIN.top], [x(tick * step), height - MARGIN.bottom]);
      label(pen, Number((tick * step).toPrecision(12)).toString(), x(tick * step), height - MARGIN.bottom + 10, "center");
    }
    label(pen, "Time (ms)", MARGIN.left + plotWidth() / 2, height - 10, "center");
    label(pen, "All messages", MARGIN.left - 8, 30, "right");
    for (const [link, lane] of lanes) {
      if (lane % Math.ceil(13 / pitch)) continue;
      stroke(pen, "#e3e7ea", 1, [MARGIN.left, y(link)], [width - MARGIN.right, y(link)]);
      label(pen, shorten(run.links[link], 14), MARGIN.left - 8, y(link), "right", INK);
    }
  }

  /** Draws stacked bars that count every transmission, whatever the filters and the sampling. */
  function drawActivity(pen, { x }) {
    const phases = Object.entries(run.activity);
    const totals = phases[0]?.[1].map((_, bin) => phases.reduce((sum, [, counts]) => sum + counts[bin], 0)) ?? [];
    const [most, span] = [Math.max(...totals), run.endMs / totals.length];
    totals.forEach((total, bin) => {
      let base = MARGIN.top - 12;
      for (const [phase, counts] of phases) {
        const tall = total && (28 * Math.sqrt(total / most) * counts[bin]) / total;
        pen.fillStyle = run.colours[phase];
        pen.fillRect(x(bin * span), (base -= tall), x(span) - x(0), tall);
      }
    });
  }

  function drawEvents(pen, height, { x, y, pitch }) {
    const taken = [];
    const marks = [...run.faults.map(([at, kind]) => [at, kind, LOST]), ...run.convergences.map((at) => [at, "converged", INK])];
    pen.setLineDash([4, 4]);
    for (const [at, text, colour] of marks) {
      stroke(pen, colour, 1, [x(at), 16], [x(at), height - MARGIN.bottom]);
      const width = pen.measureText(text).width;
      const start = Math.min(x(at), MARGIN.left + plotWidth() - width);
      if (at > to || taken.some(([left, right]) => start < right + 6 && left < start + width + 6)) continue;
      label(pen, text, start, 9, "left", colour);
      taken.push([start, start + width]);
    }
    pen.setLineDash([]);
    const size = Math.max(1.5, Math.min(4, pitch / 3));
    for (const [at, kind, link, value] of run.states) {
      if (at < from || at > to || !lanes.has(link)) continue;
      if (kind === "crash" || kind === "leave") cross(pen, INK, [x(at), y(link)], 6);
      if (kind === "epoch" && value > 0) arrowHead(pen, INK, [x(at) - 1, y(link)], [x(at) + 2 * size, y(link)], 2.5 * size);
    }
  }

  function drawMessage(pen, message, view, colour, width, detailed) {
    const [start, end] = view.ends(message);
    stroke(pen, colour, width, start, end);
    if (message.lost) cross(pen, LOST, end, detailed ? 3.5 : 1.5);
    else if (detailed) arrowHead(pen, colour, start, end, 5 + 2 * width);
  }

  function draw() {
    const { pen, width, height } = prepare(canvas);
    const [view, shown] = [projection(), visible()];
    drawAxes(pen, width, height, view);
    pen.beginPath();
    pen.rect(MARGIN.left - 2, 0, plotWidth() + 8, height - MARGIN.bottom);
    pen.clip();
    drawActivity(pen, view);
    pen.globalAlpha = Math.max(0.12, Math.min(1, 25 / Math.sqrt(shown.length)));
    for (const message of shown) drawMessage(pen, message, view, run.colours[message.phase], 1, shown.length <= MOST_DETAILED);
    pen.globalAlpha = 1;
    drawEvents(pen, height, view);
    for (const message of picked ? [...causesOf(picked).slice(0, MOST_DRAWN_CAUSES), picked] : []) {
      if (message.fate && lanes.has(message.from) && lanes.has(message.to)) drawMessage(pen, message, view, INK, message === picked ? 3 : 1.2, true);
    }
    byId("sequence-state").textContent =
      `${count(shown.length, "message")} from ${ms(from)} to ${ms(to)}` +
      (run.hasBroadcasts ? ", counting a broadcast once for each addressee." : ".");
  }

  function setWindow(start, span) {
    span = Math.min(run.endMs, Math.max(span, 1e-4));
    from = Math.max(0, Math.min(start, run.endMs - span));
    to = from + span;
    draw();
  }

  function zoom(factor, around = picked && picked.sent >= from && picked.sent <= to ? picked.sent : (from + to) / 2) {
    setWindow(around - (around - from) * factor, (to - from) * factor);
  }

  function pick(message) {
    if (!message) return;
    picked = message;
    const panel = byId("detail");
    panel.replaceChildren();
    element("h3", `${message.type}, ${route(message)}`, panel);
    const story = message.fate ? `Sent at ${ms(message.sent)}; at ${ms(message.arrived)} ${message.fate}. ${message.bytes} bytes` : `At ${ms(message.sent)}`;
    element("p", `${story}, ${message.phase} phase, ${run.hasEpochs ? `epoch ${message.epoch ?? "none"}, ` : ""}trace event #${message.id}.`, panel);
    element("code", message.payload || "(empty)", element("p", "Payload: ", panel));
    const causes = causesOf(message);
    element("p", causes.length ? `Causes, latest first (${causes.length}):` : "No cause is on this page.", panel);
    const list = element("ol", "", panel);
    for (const cause of causes.slice(0, MOST_CAUSES)) {
      const button = element("button", `${ms(cause.arrived)}: ${cause.type}, ${route(cause)}`, element("li", "", list));
      button.addEventListener("click", () => {
        pick(cause);
        canvas.focus();
      });
    }
    if ((causes.at(-1) ?? message).cause === CAUSE_LEFT_OUT) element("p", "Earlier causes are not in this page's sample.", panel);
    setWindow(message.arrived < from || message.sent > to ? message.sent - (to - from) / 2 : from, to - from);
    dispatchEvent(new CustomEvent("message-picked", { detail: message }));
  }

  function nearest(x, y) {
    const view = projection();
    let best = { distance: 30 };
    for (const message of visible()) {
      const [[x1, y1], [x2, y2]] = view.ends(message);
      const along = Math.max(0, Math.min(1, ((x - x1) * (x2 - x1) + (y - y1) * (y2 - y1)) / ((x2 - x1) ** 2 + (y2 - y1) ** 2)));
      const distance = Math.hypot(x - x1 - along * (x2 - x1), y - y1 - along * (y2 - y1));
      if (distance < best.distance) best = { distance, message };
    }
    return best.message;
  }

  function step(by) {
    const place = matching.indexOf(picked);
    pick(place < 0 ? visible()[0] : matching[place + by]);
  }

  let drag = null;
  canvas.addEventListener("pointerdown", (event) => {
    drag = { x: event.offsetX, from, moved: false };
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!drag || (!drag.moved && Math.abs(event.offsetX - drag.x) < 4)) return;
    drag.moved = true;
    setWindow(drag.from - ((event.offsetX - drag.x) / plotWidth()) * (to - from), to - from);
  });
  canvas.addEventListener("pointerup", (event) => {
    if (drag && !drag.moved) pick(nearest(event.offsetX, event.offsetY));
    drag = null;
  });
  canvas.addEventListener("pointercancel", () => (drag = null));
  canvas.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoom(event.deltaY > 0 ? 1.25 : 0.8, timeAt(event.offsetX));
  }, { passive: false });
  canvas.addEventListener("keydown", (event) => {
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const factor = { "+": 0.5, "=": 0.5, "-": 2 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (direction && event.shiftKey) setWindow(from + (direction * (to - from)) / 4, to - from);
    else if (direction) step(direction);
    else if (factor) zoom(factor);
    else if (event.key === "0") setWindow(0, run.endMs);
    else return;
    event.preventDefault();
  });
  byId("zoom-in").addEventListener("click", () => zoom(0.5));
  byId("zoom-out").addEventListener("click", () => zoom(2));
  byId("zoom-reset").addEventListener("click", () => setWindow(0, run.endMs));
  addEventListener("resize", draw);

  run.links.forEach((name, number) => filters.link.add(new Option(name, number)));
  for (const key of ["phase", "type"]) {
    for (const value of new Set(transmissions.map((message) => message[key]))) filters[key].add(new Option(value, value));
  }
  const legend = Object.keys(run.activity).map((phase) => ["━", run.colours[phase], phase]);
  for (const [symbol, colour, text] of [...legend, ["✕", LOST, "lost"], ["✕", INK, "link goes down"], ["▸", INK, run.hasEpochs ? "new epoch" : "starts again"]]) {
    const entry = element("span", "", byId("phases"));
    element("b", symbol, entry).style.color = colour;
    entry.append(` ${text}`);
  }
  for (const control of Object.values(filters)) control.addEventListener("change", applyFilters);
  applyFilters();
})();
