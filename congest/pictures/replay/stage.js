// The graph and a round's messages on a canvas, with zoom and pan.
/* global OVERLAY, LOST, HELD, SHORTCUT, brief, shortened, listenForGestures */
/* exported Stage, sharpContext */
"use strict";

// What one kind of line may cost in a frame. Beyond that, an even sample of those in view is drawn.
const MOST_LINES = 25000;
const MOST_PIXELS = 1200000;
// With more vertices or edges in view, their texts would cover each other.
const MOST_TEXTS = 150;
const FAILED = "#e00000";
// A message that arrives over an edge has the colour of its kind.
const FATES = [
  { dash: [] },
  { color: "#8a2be2", dash: [6, 3] },
  { color: "#d11", dash: [2, 3] },
];

/** A cleared context that draws in CSS pixels, at the screen's own resolution. */
function sharpContext(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const ratio = window.devicePixelRatio || 1;
  canvas.width = Math.max(1, Math.round(width * ratio));
  canvas.height = Math.max(1, Math.round(height * ratio));
  const context = canvas.getContext("2d");
  context.scale(ratio, ratio);
  return context;
}

class Stage {
  /** `changed` is called when the view moves, and `picked` with a vertex that was clicked, or -1. */
  constructor(canvas, run, changed, picked) {
    Object.assign(this, { canvas, run, changed });
    this.x = new Float32Array(run.n);
    this.y = new Float32Array(run.n);
    this.backdrop = document.createElement("canvas");
    this.extent = [run.x, run.y].map((axis) => axis.reduce((a, b) => Math.max(a, b), 0));
    this.gap = this.usualGap();
    this.fit();
    listenForGestures(canvas, {
      moved: (dx, dy) => this.look(this.scale, this.left + dx, this.top + dy),
      zoomed: (factor, x, y) => this.zoom(factor, x, y),
      tapped: ({ x, y }, isFinger) => picked(this.nearest(x, y, isFinger ? 18 : 6)),
    });
  }

  /** The median distance from a vertex to the nearest other, over a sample. */
  usualGap() {
    const { x, y, n } = this.run;
    const gaps = [];
    for (let v = 0; v < n; v += Math.ceil(n / 101)) {
      let least = 1;
      for (let w = 0; w < n; w++) if (w !== v) least = Math.min(least, (x[v] - x[w]) ** 2 + (y[v] - y[w]) ** 2);
      gaps.push(Math.sqrt(least));
    }
    return Math.max(gaps.sort((a, b) => a - b)[gaps.length >> 1], 0.25 / Math.sqrt(n));
  }

  fit() {
    const [width, height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    const [wide, high] = this.extent;
    this.whole = Math.max(1, Math.min((width - 70) / (wide || 1e-3), (height - 70) / (high || 1e-3)));
    this.look(this.whole, (width - wide * this.whole) / 2, (height + high * this.whole) / 2);
  }

  /** A view that has been zoomed stays as it is. */
  resized() {
    if (this.scale === this.whole) this.fit();
    else this.look(this.scale, this.left, this.top);
  }

  zoom(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    const by = Math.min(Math.max(this.scale * factor, this.whole / 4), this.whole * 5000) / this.scale;
    this.look(this.scale * by, x - (x - this.left) * by, y - (y - this.top) * by);
  }

  /** Bring a vertex to the middle, near enough to be told from the others. */
  center(vertex) {
    const scale = Math.max(this.scale, 14 / this.gap);
    if (scale === this.whole) return;
    const [x, y] = [this.run.x[vertex] * scale, this.run.y[vertex] * scale];
    this.look(scale, this.canvas.clientWidth / 2 - x, this.canvas.clientHeight / 2 + y);
  }

  look(scale, left, top) {
    Object.assign(this, { scale, left, top, stale: true });
    this.radius = Math.min(13, Math.max(1, scale * this.gap * (scale * this.gap < 12 ? 0.45 : 0.33)));
    for (let v = 0; v < this.run.n; v++) {
      this.x[v] = left + this.run.x[v] * scale;
      this.y[v] = top - this.run.y[v] * scale;
    }
    this.changed();
  }

  nearest(x, y, slack) {
    let [found, least] = [-1, (this.radius + slack) ** 2];
    for (let v = 0; v < this.run.n; v++) {
      const distance = (this.x[v] - x) ** 2 + (this.y[v] - y) ** 2;
      if (distance < least) [found, least] = [v, distance];
    }
    return found;
  }

  /** Those of the lines from `first` to `last` that are wanted, may be in view, and fit the budget. */
  visible(tails, heads, first, last, wanted = () => true) {
    const { x, y, width, height } = this;
    const lines = [];
    let pixels = 0;
    for (let i = first; i < last; i++) {
      const a = tails[i];
      const b = heads[i];
      const beside = (x[a] < 0 && x[b] < 0) || (x[a] > width && x[b] > width);
      if (beside || (y[a] < 0 && y[b] < 0) || (y[a] > height && y[b] > height) || !wanted(i)) continue;
      lines.push(i);
      pixels += Math.min(width, Math.abs(x[a] - x[b]) + Math.abs(y[a] - y[b]));
    }
    const stride = Math.ceil(Math.max(1, lines.length / MOST_LINES, pixels / MOST_PIXELS));
    return { lines: stride > 1 ? lines.filter((_, i) => i % stride === 0) : lines, stride, pixels: pixels / stride };
  }

  stroke(context, tails, heads, lines) {
    // Short paths are drawn much faster than one long one.
    for (let at = 0; at < lines.length; at += 64) {
      context.beginPath();
      for (const i of lines.slice(at, at + 64)) {
        context.moveTo(this.x[tails[i]], this.y[tails[i]]);
        context.lineTo(this.x[heads[i]], this.y[heads[i]]);
      }
      context.stroke();
    }
  }

  /** From one vertex to another, keeping to the right. A lost message gets half way. */
  arrow(context, a, b, lost) {
    const [dx, dy] = [this.x[b] - this.x[a], this.y[b] - this.y[a]];
    const length = Math.hypot(dx, dy);
    const [end, head] = [lost ? length / 2 : length - this.radius - 1, Math.min(7, length / 4)];
    context.save();
    context.translate(this.x[a], this.y[a]);
    context.rotate(Math.atan2(dy, dx));
    context.translate(0, Math.min(2.5, this.radius / 3));
    context.beginPath();
    context.moveTo(Math.min(this.radius, end), 0);
    context.lineTo(end, 0);
    context.stroke();
    context.setLineDash([]);
    context.beginPath();
    for (const side of [-0.5, 0.5]) {
      context.moveTo(end - head, side * head);
      context.lineTo(end, lost ? -side * head : 0);
    }
    context.stroke();
    context.restore();
  }

  drawEdges() {
    const { u, v } = this.run;
    const context = sharpContext(this.backdrop, this.width, this.height);
    const { lines, stride, pixels } = this.visible(u, v, 0, u.length);
    context.strokeStyle = pixels > 300000 ? "#e9ecf0" : "#cdd2d9";
    this.stroke(context, u, v, lines);
    Object.assign(this, { edgeStride: stride, fewEdges: lines.length <= MOST_TEXTS && pixels > 30 * lines.length ? lines : [] });
    this.stale = false;
  }

  /** The edges that the vertices hold. Returns one in how many were drawn, and the chosen vertex's shortcuts. */
  drawHeld(context, { tails, heads }, chosen) {
    const isEdge = (i) => this.run.edgeBetween(tails[i], heads[i]) >= 0;
    const { lines, stride } = this.visible(tails, heads, 0, tails.length, isEdge);
    Object.assign(context, { strokeStyle: HELD, lineWidth: lines.length < 3000 ? Math.max(2, this.radius * 0.7) : 1.5 });
    this.stroke(context, tails, heads, lines);
    const all = this.visible(tails, heads, 0, tails.length, (i) => !isEdge(i));
    const own = this.visible(tails, heads, 0, tails.length, (i) => (tails[i] === chosen || heads[i] === chosen) && !isEdge(i));
    const globalAlpha = Math.max(0.3, Math.min(0.9, 60000 / (all.pixels + 1))) / (own.lines.length ? 2 : 1);
    Object.assign(context, { strokeStyle: SHORTCUT, lineWidth: 1, globalAlpha });
    this.bows(context, tails, heads, all.lines);
    context.globalAlpha = 1;
    return { stride: Math.max(stride, all.stride), own: own.lines };
  }

  /** A shortcut is bent, so that it is not taken for the path beneath it. */
  bows(context, tails, heads, lines) {
    const { x, y } = this;
    for (const i of lines) {
      const [a, b] = [Math.min(tails[i], heads[i]), Math.max(tails[i], heads[i])];
      const bend = Math.min(1 / 6, 60 / Math.hypot(x[b] - x[a], y[b] - y[a]));
      context.beginPath();
      context.moveTo(x[a], y[a]);
      context.quadraticCurveTo((x[a] + x[b]) / 2 + (y[b] - y[a]) * bend, (y[a] + y[b]) / 2 - (x[b] - x[a]) * bend, x[b], y[b]);
      context.stroke();
    }
  }

  /** Those of the kinds that are not hidden. Returns one in how many were drawn. */
  drawMessages(context, round, chosen) {
    const { sender, receiver, fate, kind, kinds } = this.run;
    const [first, last] = this.run.messagesOf(round);
    const styleOf = (i) => (fate[i] & LOST ? 2 : fate[i] & OVERLAY);
    const colorOf = (i) => FATES[styleOf(i)].color || kinds[kind[i]].color;
    const among = (wanted) => this.visible(sender, receiver, first, last, (i) => !kinds[kind[i]].isHidden && wanted(i));
    let sampled = 1;
    FATES.forEach(({ dash }, style) => {
      const { lines, stride, pixels } = among((i) => styleOf(i) === style);
      const few = lines.length <= 2500 && pixels > 9 * lines.length;
      const globalAlpha = Math.max(0.06, Math.min(1, 50000 / (pixels + 1)));
      Object.assign(context, { lineWidth: few && lines.length < 400 ? 1.5 : 1, globalAlpha });
      context.setLineDash(few ? dash : []);
      for (const color of new Set(lines.map(colorOf))) {
        const own = lines.filter((i) => colorOf(i) === color);
        context.strokeStyle = color;
        if (few) own.forEach((i) => this.arrow(context, sender[i], receiver[i], style === 2));
        else this.stroke(context, sender, receiver, own);
      }
      sampled = Math.max(sampled, stride);
    });
    Object.assign(context, { lineWidth: 2, globalAlpha: 1 });
    for (const i of among((k) => sender[k] === chosen || receiver[k] === chosen).lines) {
      context.strokeStyle = colorOf(i);
      context.setLineDash(FATES[styleOf(i)].dash);
      this.arrow(context, sender[i], receiver[i], styleOf(i) === 2);
    }
    context.setLineDash([]);
    return sampled;
  }

  drawVertices(context, colorOf) {
    const { x, y, radius } = this;
    const groups = new Map();
    const shown = [];
    for (let v = 0; v < this.run.n; v++) {
      if (x[v] < -radius || y[v] < -radius || x[v] > this.width + radius || y[v] > this.height + radius) continue;
      const color = colorOf(v);
      if (!groups.has(color)) groups.set(color, []);
      groups.get(color).push(v);
      shown.push(v);
    }
    for (const [color, vertices] of groups) {
      context.fillStyle = color;
      for (const v of vertices) {
        if (shown.length > 4000) {
          context.fillRect(x[v] - radius, y[v] - radius, 2 * radius, 2 * radius);
        } else {
          context.beginPath();
          context.arc(x[v], y[v], radius, 0, 2 * Math.PI);
          context.fill();
        }
      }
    }
    return shown;
  }

  /** Unless it would cover a text that is there already. Returns whether it was written. */
  write(context, text, middle, y, fillStyle) {
    Object.assign(context, { font: "11px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
    Object.assign(context, { fillStyle, strokeStyle: "#fff", lineWidth: 3, lineJoin: "round" });
    const half = context.measureText(text).width / 2;
    // The edge of the view must not cut it.
    const x = middle < 0 || middle > this.width ? middle : Math.max(half + 2, Math.min(middle, this.width - half - 2));
    const isCovered = (box) => Math.abs(box.x - x) < box.half + half && Math.abs(box.y - y) < 10;
    if (!text || this.written.some(isCovered)) return false;
    this.written.push({ x, y, half });
    context.strokeText(text, x, y);
    context.fillText(text, x, y);
    return true;
  }

  /** A label stands in or above its vertex, and a value below. */
  drawLabels(context, vertices, valueOf) {
    for (const v of vertices) {
      const text = shortened(this.run.labels[v], 24);
      this.write(context, text, this.x[v], this.y[v] - (text.length * 3.2 < this.radius ? 0 : this.radius + 7), "#1c2430");
      this.write(context, valueOf(v), this.x[v], this.y[v] + this.radius + 9, "#1558b0");
    }
  }

  drawLengths(context) {
    const { u, v, length } = this.run;
    for (const i of length ? this.fewEdges : []) {
      const along = (axis, share) => axis[u[i]] + share * (axis[v[i]] - axis[u[i]]);
      [0.5, 0.35, 0.65].some((at) => this.write(context, brief(length[i]), along(this.x, at), along(this.y, at), "#7a5200"));
    }
  }

  ring(context, vertex, strokeStyle, gap) {
    Object.assign(context, { strokeStyle, lineWidth: 2.5 });
    context.beginPath();
    context.arc(this.x[vertex], this.y[vertex], this.radius + gap, 0, 2 * Math.PI);
    context.stroke();
  }

  drawFailure(context, { vertices, edge, tried }) {
    vertices.forEach((vertex) => this.ring(context, vertex, FAILED, 4));
    Object.assign(context, { strokeStyle: FAILED, lineWidth: 4 });
    if (tried.length) this.arrow(context, edge[0], edge[1], false);
    else if (edge.length) this.stroke(context, [edge[0]], [edge[1]], [0]);
  }

  /** Returns one in how many edges and messages were drawn. */
  draw(round, { colorOf, valueOf, held }, chosen) {
    [this.width, this.height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    if (this.stale) this.drawEdges();
    const context = sharpContext(this.canvas);
    context.drawImage(this.backdrop, 0, 0, this.width, this.height);
    const { stride, own } = this.drawHeld(context, held, chosen);
    const edges = Math.max(this.edgeStride, stride);
    // Short messages would vanish under the vertices, and long ones would hide them.
    const [first, last] = this.run.messagesOf(round);
    let shown = last - first <= 5000 && this.drawVertices(context, colorOf);
    const messages = this.drawMessages(context, round, chosen);
    shown = shown || this.drawVertices(context, colorOf);
    Object.assign(context, { strokeStyle: SHORTCUT, lineWidth: 2.5 });
    this.bows(context, held.tails, held.heads, own);
    const { failure } = this.run;
    const hasFailed = failure && round >= failure.round;
    if (hasFailed) this.drawFailure(context, failure);
    if (chosen >= 0) this.ring(context, chosen, "#1c2430", hasFailed && failure.vertices.includes(chosen) ? 8 : 4);
    this.written = [];
    if (shown.length <= MOST_TEXTS) this.drawLabels(context, chosen >= 0 ? [chosen, ...shown] : shown, valueOf);
    this.drawLengths(context);
    return { edges, messages };
  }
}
