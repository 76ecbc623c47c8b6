// The messages of a run (see views/run/replay.py), for the replay and the sequence chart.
"use strict";

const messages = run.messages.map(([sent, arrived, from, to, kind, fate, bytes, epoch, payload, cause, id, critical]) => ({
  sent, arrived, from, to, bytes, epoch, cause, id, critical,
  type: run.kinds[kind][0] === "epoch" && !run.hasEpochs ? "start" : run.kinds[kind][0],
  phase: run.kinds[kind][1],
  fate: run.texts[fate],
  lost: run.texts[fate].startsWith("lost"),
  payload: run.texts[payload],
}));
const transmissions = messages.filter((message) => message.fate).sort((a, b) => a.sent - b.sent || a.id - b.id);
