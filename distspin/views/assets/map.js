// The map: the tree, the spins and the messages under way at the slider's time.
"use strict";

(() => {
  const FRAGMENTS = ["#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#0072B2", "#E69F00"];
  const SPINS = ["#0072B2", "#E69F00"];
  const PLAY_SECONDS = 15;
  const MOST_MOVING = 1500;
  const [canvas, slider, play] = ["map", "time", "play"].map(byId);
  const shapes = new Map(run.cells);
  let now = run.endMs;
  let playing = null;

  /** Replays the changes up to `time`. A link's new epoch, or its end, takes its tree edges away. */
  function linksAt(time) {
    const links = run.ends.map((ends) => ({ ends, up: true, spin: null, epoch: 0, root: false, decided: false, tree: new Set() }));
    for (const link of run.absent) links[link].up = false;
    for (const [at, kind, number, value] of run.states) {
      if (at > time) break;
      const link = links[number];
      if (kind === "branch") {
        link.tree.add(value);
        links[value].tree.add(number);
      } else if (kind === "spin") link.spin = value;
      else if (kind === "rooted") link.root = true;
      else if (kind === "decided") link.decided = true;
      else if (kind === "move") link.ends = value;
      else {
        for (const peer of link.tree) links[peer].tree.delete(number);
        Object.assign(link, { tree: new Set(), root: false, decided: false, up: kind !== "crash" && kind !== "leave" });
        if (kind === "epoch") link.epoch = value;
        else link.spin = null;
      }
    }
    return links;
  }

  /** Gives each live link the number of the lowest link in its fragment, and returns how many fragments there are. */
  function findFragments(links) {
    let fragments = 0;
    links.forEach((first, number) => {
      if (!first.up || first.fragment !== undefined) return;
      fragments += 1;
      for (const open = [first]; open.length; ) {
        const link = open.pop();
        link.fragment = number;
        for (const peer of link.tree) if (links[peer].fragment === undefined) open.push(links[peer]);
      }
    });
    return fragments;
  }

  /** Returns the ends of all links of a cell whose first link has `ends`. */
  function members(number, ends) {
    const middle = [(ends[0] + ends[2]) / 2, (ends[1] + ends[3]) / 2];
    return shapes.get(run.links[number])?.map((offsets) => offsets.map((offset, at) => offset + middle[at % 2])) ?? [ends];
  }

  const moves = run.states.filter((state) => state[1] === "move").map((state) => [state[2], state[3]]);
  const everywhere = [...run.ends.entries(), ...moves].flatMap(([number, ends]) => members(number, ends));
  const [[left, right], [bottom, top]] = [0, 1].map((axis) => {
    const values = everywhere.flatMap((ends) => [ends[axis], ends[axis + 2]]).sort((a, b) => a - b);
    return [values[0], values.at(-1)];
  });

  function drawScale(pen, height, scale) {
    if (!run.inMetres) return label(pen, `No positions are known: this is a drawing of ${run.hasTree ? "the tree" : "the strongest interference"}.`, 12, height - 14);
    const metres = roundStep(60 / scale);
    stroke(pen, INK, 2, [12, height - 12], [12 + metres * scale, height - 12]);
    label(pen, `${metres.toLocaleString("en")} m`, 12, height - 24);
  }

  function drawLink(pen, link, radius) {
    const [x, y] = link.at;
    if (!link.up) return cross(pen, LOST, link.at, radius);
    pen.beginPath();
    if (link.spin === 1) pen.rect(x - radius, y - radius, 2 * radius, 2 * radius);
    else pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.fillStyle = SPINS[link.spin] ?? "#fff";
    pen.fill();
    if (link.root) {
      pen.moveTo(x + radius + 5, y);
      pen.arc(x, y, radius + 5, 0, 2 * Math.PI);
    }
    pen.strokeStyle = INK;
    pen.lineWidth = 1;
    pen.stroke();
  }

  function drawMessages(pen, links) {
    const moving = transmissions.filter((message) => message.sent < now && now <= message.arrived && now < run.endMs);
    const every = Math.ceil(moving.length / MOST_MOVING);
    moving.forEach((message, place) => {
      if (place % every) return;
      const [from, to] = [links[message.from].at, links[message.to].at];
      const share = 0.1 + (0.75 * (now - message.sent)) / (message.arrived - message.sent);
      const point = from.map((start, axis) => start + share * (to[axis] - start));
      const named = run.hasTree && message.phase === "optimize";
      arrowHead(pen, named ? INK : run.colours[message.phase], from, point, named ? 13 : 8);
      if (named && moving.length <= 60) label(pen, message.type === "Mu" ? "μ" : message.type, point[0] + 6, point[1] - 10, "left", INK);
    });
  }

  function draw() {
    const { pen, width, height } = prepare(canvas);
    const scale = Math.min((width - 90) / (right - left || 1), (height - 70) / (top - bottom || 1));
    const place = (x, y) => [width / 2 + (x - (left + right) / 2) * scale, height / 2 - (y - (bottom + top) / 2) * scale];
    const links = linksAt(now);
    const fragments = findFragments(links);
    links.forEach((link, number) => {
      const cellEnds = members(number, link.ends);
      link.at = place(...[0, 1].map((axis) => cellEnds.reduce((sum, ends) => sum + ends[axis] + ends[axis + 2], 0) / 2 / cellEnds.length));
      for (const [x1, y1, x2, y2] of cellEnds) stroke(pen, link.up ? "#d0d5da" : "#eef0f2", links.length > 300 ? 1 : 3, place(x1, y1), place(x2, y2));
    });
    links.forEach((link, number) => {
      const colour = FRAGMENTS[link.fragment % FRAGMENTS.length];
      for (const peer of link.tree) if (peer > number) stroke(pen, colour, 2, link.at, links[peer].at);
    });
    const radius = Math.max(1.5, Math.min(7, 45 / Math.sqrt(links.length)));
    for (const link of links) drawLink(pen, link, radius);
    if (links.length <= 40) drawNames(pen, links.map((link, number) => [run.links[number], link.at]), [width, height], 40);
    drawMessages(pen, links);
    drawScale(pen, height, scale);
    describe(links.filter((link) => link.up), fragments);
  }

  function describe(live, fragments) {
    const epoch = live.reduce((highest, link) => Math.max(highest, link.epoch), 0);
    const fault = run.faults.findLast(([at]) => at <= now);
    byId("clock").textContent = ms(now);
    slider.setAttribute("aria-valuetext", ms(now));
    const done = live.filter((link) => (run.hasEpochs ? link.decided : link.spin !== null)).length;
    byId("map-state").textContent =
      `At ${ms(now)}: ${run.hasEpochs ? `epoch ${epoch}, ` : ""}${run.hasTree ? `${count(fragments, "fragment")}, ` : ""}` +
      `${done} of ${count(live.length, run.agent)} ${run.hasEpochs ? "decided" : "with a spin"}.` +
      (fault ? ` Last event: ${fault[1]} of ${fault[2]} at ${ms(fault[0])}.` : "");
  }

  function show(time) {
    now = Math.min(time, run.endMs);
    slider.value = (now / run.endMs) * slider.max;
    draw();
  }

  function setPlaying(wanted) {
    cancelAnimationFrame(playing);
    playing = null;
    play.textContent = wanted ? "Pause" : "Play";
    play.setAttribute("aria-pressed", wanted);
    if (!wanted) return;
    const [began, from] = [performance.now(), now < run.endMs ? now : 0];
    const advance = () => {
      show(from + ((performance.now() - began) / 1000 / PLAY_SECONDS) * run.endMs);
      if (now < run.endMs) playing = requestAnimationFrame(advance);
      else setPlaying(false);
    };
    advance();
  }

  play.addEventListener("click", () => setPlaying(playing === null));
  slider.addEventListener("input", () => {
    setPlaying(false);
    show((slider.value / slider.max) * run.endMs);
  });
  addEventListener("message-picked", ({ detail: message }) => {
    setPlaying(false);
    show((message.sent + message.arrived) / 2);
  });
  addEventListener("resize", draw);
  draw();
})();
