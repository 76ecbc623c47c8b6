// The network's map (see views/plan/link_map.py): who sends first, who gains, and a link's worst interferers.
"use strict";

(() => {
  if (!run.network) return;
  const { links, sites, radios, classes } = run.network;
  const [canvas, panel, finder, shows, channels] = ["", "-detail", "-find", "-show", "-channel"].map((name) => byId(`network${name}`));
  const [SECTOR, HEARD, MOST_ZOOM, CLICK_PIXELS] = ["rgb(0 158 115 / 0.16)", "#A0309A", 1e5, 9];
  const CROWD = 400; // With more links in view than this, times the zoom, small sites are not drawn.
  const SAME = (classes.length - 1) / 2; // the class of a link whose rate stays about the same

  links.forEach((link, number) => Object.assign(link, { number, gain: link.mbps[0] ? link.mbps[1] / link.mbps[0] : 1 }));
  for (const link of links) for (const radio of link.radios ?? []) {
    const site = sites[radios[radio].site];
    site.links = (site.links ?? 0) + 1;
    site.changes ||= link.changes;
  }
  const worstFirst = links.toSorted((a, b) => a.gain - b.gain);
  const paleFirst = links.toSorted((a, b) => Math.abs(a.kind - SAME) - Math.abs(b.kind - SAME));
  const busiestFirst = sites.toSorted((a, b) => b.links - a.links);
  const end = (link, side) => link.ends.slice(2 * side, 2 * side + 2);
  const onChannel = (radio) => !channels?.value || radio.channel === channels.value;
  const isShown = (link) =>
    (!link.radios || onChannel(radios[link.radios[0]])) &&
    (shows.value === "" || (shows.value === "changes" ? link.changes : link.kind < SAME));

  let view = null; // the middle in metres, and pixels to a metre
  let whole = null;
  let picked = null;
  let requested = false;

  /** Returns the view that shows all `points`, with `margin` pixels to spare. */
  function fitted(points, margin) {
    const [[left, right], [bottom, top]] = [0, 1].map((axis) =>
      points.reduce(([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])], [Infinity, -Infinity]),
    );
    const scale = Math.min((canvas.clientWidth - margin) / (right - left || 1), (canvas.clientHeight - margin) / (top - bottom || 1));
    return { x: (left + right) / 2, y: (bottom + top) / 2, scale };
  }

  const place = ([x, y]) => [canvas.clientWidth / 2 + (x - view.x) * view.scale, canvas.clientHeight / 2 - (y - view.y) * view.scale];

  /** Returns the part of a line that lies on the canvas, or null. */
  function visiblePart(from, to, size) {
    let [first, last] = [0, 1];
    for (const axis of [0, 1]) {
      const span = to[axis] - from[axis] || 1e-9;
      const [one, other] = [-from[axis] / span, (size[axis] - from[axis]) / span];
      [first, last] = [Math.max(first, Math.min(one, other)), Math.min(last, Math.max(one, other))];
    }
    return first > last ? null : [first, last].map((share) => from.map((start, axis) => start + share * (to[axis] - start)));
  }

  /** Draws a link with an arrow from the end that sends first. Returns 1 if it is in view, and otherwise 0. */
  function drawLink(pen, link, size, width, colour = classes[link.kind][1]) {
    const part = visiblePart(place(end(link, link.spin)), place(end(link, 1 - link.spin)), size);
    if (!part) return 0;
    const [from, to] = part;
    const length = Math.hypot(to[0] - from[0], to[1] - from[1]);
    const head = 5 + 3 * width;
    stroke(pen, colour, width, from, to);
    if (length > 1.6 * head) arrowHead(pen, colour, from, from.map((start, axis) => start + (0.6 + head / 2 / length) * (to[axis] - start)), head);
    return 1;
  }

  function disc(pen, [x, y], radius, fill, edge) {
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: fill, strokeStyle: edge, lineWidth: 1.2 });
    if (fill) pen.fill();
    if (edge) pen.stroke();
  }

  function drawSectors(pen, radius) {
    pen.fillStyle = SECTOR;
    for (const radio of radios.filter((candidate) => candidate.sector && onChannel(candidate))) {
      const [x, y] = place(sites[radio.site].at);
      const [azimuth, beam] = radio.sector;
      pen.beginPath();
      pen.moveTo(x, y);
      pen.arc(x, y, radius, ...[-1, 1].map((side) => ((azimuth - 90 + (side * beam) / 2) * Math.PI) / 180));
      pen.fill();
    }
  }

  /** Draws the names in the order given, and skips each one that would overlap an earlier one. */
  function drawNames(pen, named, [width, height], most) {
    const taken = [];
    for (const [name, [x, y]] of named) {
      if (taken.length >= most) break;
      if (x < 0 || y < 0 || x > width || y > height) continue;
      const text = shorten(name, 20);
      const right = x + pen.measureText(text).width + 14;
      if (taken.some((box) => x < box.right && box.x < right && Math.abs(box.y - y) < 22)) continue;
      taken.push({ x, y, right });
      Object.assign(pen, { strokeStyle: "#fff", lineWidth: 3, lineJoin: "round", textAlign: "left" });
      pen.strokeText(text, x + 7, y - 9);
      label(pen, text, x + 7, y - 9, "left", INK);
    }
  }

  /** For each of a link's worst interferers: that link, its end that sends, and this link's end that suffers. */
  const interferers = (link) =>
    link.hears.map(([other, direction, db]) => ({ other: links[other], sends: direction ^ link.spin ^ links[other].spin, suffers: 1 - direction, db }));

  function drawPicked(pen, size) {
    pen.fillStyle = "rgb(255 255 255 / 0.6)";
    pen.fillRect(0, 0, ...size);
    const heard = interferers(picked);
    for (const { other } of heard) drawLink(pen, other, size, 2);
    drawLink(pen, picked, size, 5, INK);
    drawLink(pen, picked, size, 3);
    const ranks = new Map();
    heard.forEach(({ other, sends, suffers }, rank) => {
      const [from, to] = [place(end(other, sends)), place(end(picked, suffers))];
      const part = visiblePart(from, to, size);
      pen.setLineDash([5, 4]);
      if (part) stroke(pen, HEARD, 1.6, ...part);
      pen.setLineDash([]);
      ranks.set(String(from), [from, [...(ranks.get(String(from))?.[1] ?? []), rank + 1]]);
    });
    for (const [at, numbers] of ranks.values()) {
      disc(pen, at, 7, null, HEARD);
      label(pen, numbers.join(", "), at[0] - 10, at[1] + 11, "right", HEARD);
    }
  }

  function draw() {
    requested = false;
    const { pen, width, height } = prepare(canvas);
    const size = [width, height];
    const zoom = view.scale / whole.scale;
    const weight = Math.max(1, Math.min(2.2, (16 * Math.sqrt(zoom)) / Math.sqrt(links.length)));
    drawSectors(pen, Math.min(60, 14 * weight * zoom ** 0.25));
    const shown = paleFirst.filter(isShown);
    if (shown.length < links.length) for (const link of links) stroke(pen, "#edf0f2", 1, place(end(link, 0)), place(end(link, 1)));
    const inView = shown.reduce((sum, link) => sum + drawLink(pen, link, size, weight), 0);
    for (const site of busiestFirst.toReversed()) {
      const radius = weight * (site.links > 2 ? 1.7 : 1);
      if (inView > CROWD * zoom && site.links <= 2) continue; // they would hide the links
      if (site.changes) disc(pen, place(site.at), radius + 0.8, "#fff", INK);
      else disc(pen, place(site.at), radius, INK);
    }
    if (!sites.length) for (const link of shown) disc(pen, place(end(link, link.spin)), 1.3 * weight, INK);
    if (picked) drawPicked(pen, size);
    if (sites.length) drawNames(pen, busiestFirst.map((site) => [site.name, place(site.at)]), size, inView > 150 ? 12 : 60);
    else if (inView <= 60) drawNames(pen, shown.map((link) => [link.name, place(end(link, link.spin))]), size, 60);
    const metres = roundStep(60 / view.scale);
    stroke(pen, INK, 2, [12, height - 12], [12 + metres * view.scale, height - 12]);
    label(pen, `${metres.toLocaleString("en")} m`, 12, height - 24, "left", INK);
    byId("network-state").textContent = `${inView.toLocaleString("en")} of ${count(links.length, "link")} in view, at ${zoom.toFixed(1)}× zoom.`;
  }

  function look(wanted) {
    view = wanted;
    if (!requested) requestAnimationFrame(draw);
    requested = true;
  }

  /** Zooms so that the point under the pixel `[x, y]` stays where it is. */
  function zoomBy(factor, [x, y] = [canvas.clientWidth / 2, canvas.clientHeight / 2]) {
    const scale = Math.max(whole.scale / 2, Math.min(whole.scale * MOST_ZOOM, view.scale * factor));
    const shift = 1 / view.scale - 1 / scale;
    look({ x: view.x + (x - canvas.clientWidth / 2) * shift, y: view.y - (y - canvas.clientHeight / 2) * shift, scale });
  }

  const panBy = (x, y) => look({ ...view, x: view.x - x / view.scale, y: view.y + y / view.scale });

  function endName(link, side) {
    const radio = radios[link.radios?.[side]];
    return radio ? `${radio.name} at ${sites[radio.site].name}` : `the ${["left", "right"][side]} end`;
  }

  function describe(link) {
    const [before, after] = link.mbps.map((rate) => rate.toLocaleString("en", { maximumSignificantDigits: 3 }));
    const change = (link.gain - 1).toLocaleString("en", { style: "percent", signDisplay: "exceptZero" });
    const channel = radios[link.radios?.[0]]?.channel;
    element("h3", `Link ${link.name}: ${after} Mbit/s against ${before} (${change})`, panel);
    element(
      "p",
      `In slot 1, ${endName(link, link.spin)} sends to ${endName(link, 1 - link.spin)}${link.changes ? ", which is a change" : ""}. ` +
        `SINR ${link.sinr[link.spin]} dB in slot 1 and ${link.sinr[1 - link.spin]} dB in slot 2.${channel ? ` Channel ${channel}.` : ""}`,
      panel,
    );
    element("p", link.hears.length ? "Its worst interferers, by their long-term power over the noise:" : "No link interferes with it.", panel);
    const list = element("ol", "", panel);
    for (const { other, sends, suffers, db } of interferers(link)) {
      const item = element("li", `${db} dB from ${endName(other, sends)} (link `, list);
      element("button", other.name, item).addEventListener("click", () => {
        pick(other, true);
        canvas.focus({ preventScroll: true });
      });
      item.append(`), heard by ${endName(link, suffers)}`);
    }
  }

  function pick(link, travel) {
    picked = link ?? null;
    finder.value = link?.number ?? "";
    panel.replaceChildren();
    if (link) describe(link);
    if (!link || !travel) return look(view);
    const near = fitted([end(link, 0), end(link, 1), ...interferers(link).map(({ other, sends }) => end(other, sends))], 160);
    look({ ...near, scale: Math.max(whole.scale, Math.min(near.scale, whole.scale * MOST_ZOOM)) });
  }

  function distance(link, [x, y]) {
    const [[x1, y1], [x2, y2]] = [place(end(link, 0)), place(end(link, 1))];
    const share = Math.max(0, Math.min(1, ((x - x1) * (x2 - x1) + (y - y1) * (y2 - y1)) / ((x2 - x1) ** 2 + (y2 - y1) ** 2 || 1)));
    return Math.hypot(x1 + share * (x2 - x1) - x, y1 + share * (y2 - y1) - y);
  }

  function nearest(point) {
    const near = links.filter(isShown).map((link) => [distance(link, point), link]).filter(([away]) => away <= CLICK_PIXELS);
    return near.sort((a, b) => a[0] - b[0])[0]?.[1];
  }

  function step(by) {
    const shown = worstFirst.filter(isShown);
    const at = shown.indexOf(picked);
    pick(shown.at(at < 0 ? Math.min(by, 0) : (at + by) % shown.length), true);
  }

  let drag = null;
  canvas.addEventListener("pointerdown", (event) => {
    drag = { x: event.clientX, y: event.clientY, moved: 0 };
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!drag) return;
    const [x, y] = [event.clientX - drag.x, event.clientY - drag.y];
    drag = { x: event.clientX, y: event.clientY, moved: drag.moved + Math.hypot(x, y) };
    panBy(x, y);
  });
  canvas.addEventListener("pointerup", (event) => {
    if (drag?.moved < 4) pick(nearest([event.offsetX, event.offsetY]), false);
    drag = null;
  });
  canvas.addEventListener("pointercancel", () => (drag = null));
  canvas.addEventListener("dblclick", (event) => zoomBy(2, [event.offsetX, event.offsetY]));
  canvas.addEventListener(
    "wheel",
    (event) => {
      if (!event.ctrlKey && document.activeElement !== canvas) return; // the page scrolls
      event.preventDefault();
      zoomBy(2 ** Math.max(-1, Math.min(1, (-event.deltaY * (event.deltaMode ? 30 : 1)) / 250)), [event.offsetX, event.offsetY]);
    },
    { passive: false },
  );
  canvas.addEventListener("keydown", (event) => {
    const way = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
    const action = { "+": () => zoomBy(2), "=": () => zoomBy(2), "-": () => zoomBy(0.5), 0: () => look(whole), Escape: () => pick(null) }[event.key];
    if ((!way && !action) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    if (action) action();
    else if (event.shiftKey || way[1]) panBy(80 * way[0], 80 * way[1]);
    else step(-way[0]);
  });
  byId("network-in").addEventListener("click", () => zoomBy(2));
  byId("network-out").addEventListener("click", () => zoomBy(0.5));
  byId("network-reset").addEventListener("click", () => look(whole));
  finder.addEventListener("change", () => pick(links[finder.value], true));
  for (const filter of [shows, channels]) filter?.addEventListener("change", () => pick(null));
  for (const link of links) finder.add(new Option(link.name, link.number));

  function fit() {
    const showsAll = view === whole;
    whole = fitted(links.flatMap((link) => [end(link, 0), end(link, 1)]), 70);
    view = showsAll ? whole : view;
    draw();
  }
  addEventListener("resize", fit);
  fit();
})();
