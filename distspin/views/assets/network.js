// The network's map (see views/plan/link_map.py): who sends first, who gains, and what a plan changes and risks.
"use strict";

(() => {
  if (!run.network) return;
  const { links, sites, radios, classes } = run.network;
  const [canvas, panel, finder, shows, channels] = ["", "-detail", "-find", "-show", "-channel"].map((name) => byId(`network${name}`));
  const [SECTOR, HEARD, RISKY] = ["rgb(0 158 115 / 0.16)", "#A0309A", "#C1121F"];
  const [MOST_ZOOM, CLICK_PIXELS, TAP_PIXELS, LEAST_PICKED_PIXELS] = [1e5, 9, 18, 60];
  const [MOST, FAR] = [0.9, 1.25]; // A link is an outlier if it is FAR times as far out as MOST of the links are.
  const CROWD = 400; // With more links in view than this, times the zoom, small sites are not drawn.
  const SAME = (classes.length - 1) / 2; // the class of a link whose rate stays about the same

  links.forEach((link, number) => Object.assign(link, { number, gain: link.mbps[0] ? link.mbps[1] / link.mbps[0] : 1 }));
  for (const link of links) for (const radio of link.radios ?? []) {
    const site = sites[radios[radio].site];
    site.links = (site.links ?? 0) + 1;
    site.changes ||= Boolean(link.step);
    site.risky ||= radios[radio].risky;
  }
  const worstFirst = links.toSorted((a, b) => a.gain - b.gain);
  const paleFirst = links.toSorted((a, b) => Math.abs(a.kind - SAME) - Math.abs(b.kind - SAME));
  const busiestFirst = sites.toSorted((a, b) => b.links - a.links);
  const end = (link, side) => link.ends.slice(2 * side, 2 * side + 2);
  const endsOf = (some) => some.flatMap((link) => [end(link, 0), end(link, 1)]);
  const onChannel = (radio) => !channels?.value || radio.channel === channels.value;
  const isShown = (link) =>
    (!link.radios || onChannel(radios[link.radios[0]])) &&
    (shows.value === "" || (shows.value === "changes" ? link.step : link.kind < SAME));

  let view = null; // the middle in metres, and pixels to a metre
  let whole = null; // the view of all links
  let home = null; // the view that the map opens with
  let picked = null; // a link
  let group = null; // the links and the sites of a step or of a risky site
  let requested = false;

  /** Returns the view that shows all `points`, with `margin` pixels to spare. */
  function fitted(points, margin) {
    const [[left, right], [bottom, top]] = [0, 1].map((axis) =>
      points.reduce(([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])], [Infinity, -Infinity]),
    );
    const scale = Math.min((canvas.clientWidth - margin) / (right - left || 1), (canvas.clientHeight - margin) / (top - bottom || 1));
    return { x: (left + right) / 2, y: (bottom + top) / 2, scale };
  }

  /** Returns the links without those that lie far from the rest. */
  function withoutOutliers() {
    const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor(share * (values.length - 1))];
    const [x, y] = [0, 1].map((axis) => quantile(endsOf(links).map((point) => point[axis]), 0.5));
    const reach = (link) => Math.max(...endsOf([link]).map((point) => Math.hypot(point[0] - x, point[1] - y)));
    const limit = FAR * quantile(links.map(reach), MOST);
    return links.filter((link) => reach(link) <= limit);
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

  function triangle(pen, [x, y], radius) {
    pen.beginPath();
    for (const third of [0, 1, 2]) pen.lineTo(x + radius * Math.sin((third * 2 * Math.PI) / 3), y - radius * Math.cos((third * 2 * Math.PI) / 3));
    pen.closePath();
    Object.assign(pen, { strokeStyle: RISKY, lineWidth: radius / 5 });
    pen.stroke();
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

  /** For each of a link's worst interferers: that link, its end that sends, and this link's end that suffers. */
  const interferers = (link) =>
    link.hears.map(([other, direction, db]) => ({ other: links[other], sends: direction ^ link.spin ^ links[other].spin, suffers: 1 - direction, db }));

  function fade(pen, size) {
    pen.fillStyle = "rgb(255 255 255 / 0.7)";
    pen.fillRect(0, 0, ...size);
  }

  function highlight(pen, link, size) {
    drawLink(pen, link, size, 5, INK);
    drawLink(pen, link, size, 3);
  }

  function drawGroup(pen, size) {
    fade(pen, size);
    for (const link of group.links) highlight(pen, link, size);
    for (const site of group.sites) disc(pen, place(site.at), 5, "#fff", INK);
  }

  function drawPicked(pen, size) {
    fade(pen, size);
    const heard = interferers(picked);
    for (const { other } of heard) drawLink(pen, other, size, 2);
    highlight(pen, picked, size);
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
    const zoom = view.scale / home.scale;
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
    if (group) drawGroup(pen, size);
    const risky = busiestFirst.filter((site) => site.risky);
    for (const site of risky) triangle(pen, place(site.at), 1 + 5 * weight);
    const named = group?.sites ?? [...sitesOf(picked?.radios ?? []), ...risky, ...busiestFirst];
    if (sites.length) drawNames(pen, named.map((site) => [site.name, place(site.at)]), size, inView > 150 && !group ? 12 : width / 15);
    else if (inView <= 60) drawNames(pen, shown.map((link) => [link.name, place(end(link, link.spin))]), size, 60);
    const metres = roundStep(60 / view.scale);
    stroke(pen, INK, 2, [12, height - 12], [12 + metres * view.scale, height - 12]);
    label(pen, `${metres.toLocaleString("en")} m`, 12, height - 24, "left", INK);
    byId("network-state").textContent = `${inView.toLocaleString("en")} of ${count(links.length, "link")} in view, at ${(view.scale / whole.scale).toFixed(1)}× zoom.`;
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

  const sitesOf = (numbers) => [...new Set(numbers.map((radio) => sites[radios[radio].site]))].sort((a, b) => b.links - a.links);
  const radioName = (radio) => `${radio.name} at ${sites[radio.site].name}`;
  const endName = (link, side) => (link.radios ? radioName(radios[link.radios[side]]) : `the ${["left", "right"][side]} end`);

  /** Tabulates the SINR in both directions, that of slot 1 first. Random spins have no one SINR to put before it. */
  function tabulateSinr(link) {
    const table = element("table", "", panel);
    const addRow = (tag, [title, ...values]) => {
      const row = element("tr", "", table);
      element(tag, title, row).className = "text";
      for (const value of values) element(tag, value, row);
    };
    addRow("th", link.sinrBefore ? ["SINR, dB", "before", "after"] : ["SINR", "dB"]);
    for (const sender of [link.spin, 1 - link.spin]) {
      const values = [link.sinrBefore, link.sinr].filter(Boolean).map((sinr) => sinr[sender].toFixed(1));
      addRow("td", [`${endName(link, sender)} → ${endName(link, 1 - sender)}`, ...values]);
    }
  }

  function describe(link) {
    const [before, after] = link.mbps.map((rate) => rate.toLocaleString("en", { maximumSignificantDigits: 3 }));
    const change = (link.gain - 1).toLocaleString("en", { style: "percent", signDisplay: "exceptZero" });
    const channel = radios[link.radios?.[0]]?.channel;
    element("h3", `Link ${link.name}: ${after} Mbit/s against ${before} (${change})`, panel);
    element(
      "p",
      `In slot 1, ${endName(link, link.spin)} sends to ${endName(link, 1 - link.spin)}` +
        `${link.step ? `, which step ${link.step} changes` : ""}.${channel ? ` Channel ${channel}.` : ""}`,
      panel,
    );
    tabulateSinr(link);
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

  /** Returns the view of `points`, with room for their names. */
  function around(points) {
    const near = fitted(points, Math.min(160, canvas.clientWidth / 4));
    return { ...near, scale: Math.max(whole.scale, Math.min(near.scale, whole.scale * MOST_ZOOM)) };
  }

  /** Returns the view of a link and its interferers. If they are so far away that it would be a dot, it comes first. */
  function viewOf(link) {
    const wide = around([...endsOf([link]), ...interferers(link).map(({ other, sends }) => end(other, sends))]);
    const close = around(endsOf([link]));
    const least = LEAST_PICKED_PIXELS / Math.hypot(link.ends[2] - link.ends[0], link.ends[3] - link.ends[1]);
    return wide.scale >= least ? wide : { ...close, scale: Math.min(close.scale, least) };
  }

  function pick(link, travel) {
    [picked, group] = [link ?? null, null];
    finder.value = link?.number ?? "";
    panel.replaceChildren();
    if (link) describe(link);
    look(link && travel ? viewOf(link) : view);
  }

  /** Highlights some links and the sites of some radios, and lists those radios with their slots. */
  function pickGroup(title, itsLinks, itsRadios) {
    pick(null);
    group = { links: itsLinks, sites: sitesOf(itsRadios) };
    element("h3", title, panel);
    const list = element("ul", "", panel);
    for (const radio of itsRadios.map((number) => radios[number]).sort((a, b) => a.slot - b.slot)) {
      element("li", `${radioName(radio)}: slot ${radio.slot}${radio.channel ? `, channel ${radio.channel}` : ""}`, list);
    }
    look(around(endsOf(itsLinks)));
  }

  const radiosOf = (some) => [...new Set(some.flatMap((link) => link.radios ?? []))];

  /** For each kind of row in the page's tables, the function that shows the row of a given name. */
  const SHOW = {
    link: (name) => pick(links.find((link) => link.name === name), true),
    step(name) {
      const changed = links.filter((link) => String(link.step) === name);
      pickGroup(`Step ${name} changes ${count(changed.length, "link")}`, changed, radiosOf(changed));
    },
    site(name) {
      const isParted = (radio) => radios[radio].risky && sites[radios[radio].site].name === name;
      const exposed = links.filter((link) => link.radios.some(isParted));
      pickGroup(`At ${name}, only the site's isolation separates the two slots`, exposed, radiosOf(exposed).filter(isParted));
    },
  };

  function distance(link, [x, y]) {
    const [[x1, y1], [x2, y2]] = [place(end(link, 0)), place(end(link, 1))];
    const share = Math.max(0, Math.min(1, ((x - x1) * (x2 - x1) + (y - y1) * (y2 - y1)) / ((x2 - x1) ** 2 + (y2 - y1) ** 2 || 1)));
    return Math.hypot(x1 + share * (x2 - x1) - x, y1 + share * (y2 - y1) - y);
  }

  function nearest(point, pixels) {
    const near = links.filter(isShown).map((link) => [distance(link, point), link]).filter(([away]) => away <= pixels);
    return near.sort((a, b) => a[0] - b[0])[0]?.[1];
  }

  function step(by) {
    const shown = worstFirst.filter(isShown);
    const at = shown.indexOf(picked);
    pick(shown.at(at < 0 ? Math.min(by, 0) : (at + by) % shown.length), true);
  }

  const pointers = new Map(); // where the mouse or each finger is, while it is down
  let moved = 0; // how far they have moved since the first went down, in pixels
  const spot = (event) => [event.offsetX, event.offsetY];

  /** Returns the middle of the first two pointers, and the distance between them, which is 0 for one pointer. */
  function grip() {
    const [[x1, y1], [x2, y2] = [x1, y1]] = pointers.values();
    return { x: (x1 + x2) / 2, y: (y1 + y2) / 2, spread: Math.hypot(x2 - x1, y2 - y1) };
  }

  canvas.addEventListener("pointerdown", (event) => {
    moved = pointers.size ? Infinity : 0; // Two fingers are never a tap.
    pointers.set(event.pointerId, spot(event));
    if (event.pointerType === "mouse") canvas.setPointerCapture(event.pointerId); // A finger is captured anyway.
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return;
    const before = grip();
    pointers.set(event.pointerId, spot(event));
    const after = grip();
    moved += Math.hypot(after.x - before.x, after.y - before.y);
    panBy(after.x - before.x, after.y - before.y);
    if (before.spread && after.spread) zoomBy(after.spread / before.spread, [after.x, after.y]);
  });
  canvas.addEventListener("pointerup", (event) => {
    const pixels = event.pointerType === "touch" ? TAP_PIXELS : CLICK_PIXELS;
    if (pointers.delete(event.pointerId) && moved < pixels / 2) pick(nearest(spot(event), pixels), false);
  });
  for (const lost of ["pointercancel", "pointerleave"]) canvas.addEventListener(lost, (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("dblclick", (event) => zoomBy(2, spot(event)));
  canvas.addEventListener(
    "wheel",
    (event) => {
      if (!event.ctrlKey && document.activeElement !== canvas) return; // the page scrolls
      event.preventDefault();
      zoomBy(2 ** Math.max(-1, Math.min(1, (-event.deltaY * (event.deltaMode ? 30 : 1)) / 250)), spot(event));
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
  byId("network-home").addEventListener("click", () => look(home));
  for (const button of document.querySelectorAll("button[data-shows]")) {
    button.closest("tr").addEventListener("click", (event) => {
      if (event.target !== button && !getSelection().isCollapsed) return; // The reader is copying a name.
      SHOW[button.dataset.shows](button.value);
      canvas.scrollIntoView();
    });
  }
  finder.addEventListener("change", () => pick(links[finder.value], true));
  for (const filter of [shows, channels]) filter?.addEventListener("change", () => pick(null));
  for (const link of links) finder.add(new Option(link.name, link.number));

  function fit() {
    const [atHome, showsAll] = [view === home, view === whole];
    whole = fitted(endsOf(links), 70);
    const most = fitted(endsOf(withoutOutliers()), 70);
    home = most.scale > 1.5 * whole.scale ? most : whole;
    byId("network-home").hidden = home === whole;
    if (atHome) view = home;
    else if (showsAll) view = whole;
    draw();
  }
  addEventListener("resize", fit);
  fit();
})();
