// The controls, and what ties the parts together.
/* global Recording, Stage, Strip, Inspector, Listing, Finder, element, brief, shortened, colorsOf, textOf, UNSET, SCALE, LOST */
"use strict";

// Among the choices of edges to draw.
const RESULT = -2;
const byId = (id) => document.getElementById(id);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

class Player {
  constructor(run) {
    Object.assign(this, { run, stop: 0, timer: null, asked: false });
    this.inspector = new Inspector(byId("vertex"), run, (v) => this.pick(v), (round) => this.go(run.stopOf(round)));
    this.describe();
    this.finder = new Finder(byId("finder"), run.labels, (v) => this.find(v));
    this.listing = new Listing(byId("source"), run);
    // On a phone the graph needs the room.
    byId("source").open = window.innerWidth > 700;
    this.strip = new Strip(byId("strip"), run, (stop) => this.go(stop));
    this.stage = new Stage(byId("stage"), run, () => this.redraw(), (v) => this.pick(v));
    this.listen();
    this.recolor();
    if (run.failure) {
      this.go(run.stopOf(run.failure.round));
      if (run.failure.vertices.length) this.find(run.failure.vertices[0]);
    }
  }

  describe() {
    const { title, counts, failure, columns, color, edges, narrowed, stops, keptU } = this.run;
    document.title = byId("title").textContent = title;
    const time = this.run.isParallel ? `parallel depth ${counts.rounds.toLocaleString("en")}` : counted(counts.rounds, "round");
    const costs = [time, counted(counts.messages, "message")];
    if (counts.lost) costs.push(counted(counts.lost, "lost message"));
    if (counts.overlay_rounds) costs.push(counted(counts.overlay_rounds, "overlay round"));
    if (counts.global_ops) costs.push(counted(counts.global_ops, "global op"));
    byId("counts").textContent = costs.join(", ") + (narrowed ? ". Only some of them are shown." : "");
    if (failure) this.describeFailure();
    const offer = (id, isFit, chosen, ...others) => {
      const option = (column, i) => element("option", { value: i }, column.name + (column.final ? " (final)" : ""));
      byId(id).append(...columns.flatMap((column, i) => (isFit(column) ? [option(column, i)] : [])));
      byId(id).append(...others.map(([value, text]) => element("option", { value }, text)));
      const at = columns.findIndex((column) => isFit(column) && `${column.name} from `.startsWith(`${chosen} from `));
      byId(id).value = at >= 0 ? at : others[0][0];
      byId(id).parentNode.hidden = byId(id).length < 2 && id !== "color";
    };
    offer("color", (column) => !["waits_at", "stopped_at"].includes(column.name), color, [-1, "who sends"]);
    // Two colours need no text, and long names would hide the graph.
    const isTold = columns.some(({ name, values }) => name === color && values.some((x) => x === true || x?.length > 6));
    offer("value", (column) => column.short, isTold ? null : color, [-1, "nothing"]);
    const result = keptU ? [[RESULT, `${edges ? `${edges}, and ` : ""}the result at the end`]] : [];
    const growing = keptU && edges !== "output_edges" ? null : edges;
    offer("kept", (column) => column.vertices, growing, ...result, [-1, "nothing"]);
    this.describeKinds();
    byId("key").querySelector(".overlay").hidden = !counts.overlay_rounds;
    byId("key").querySelector(".lost").hidden = !counts.lost;
    byId("slider").max = stops.length - 1;
  }

  /** A click on a kind in the key hides its messages, and the box hides all. */
  describeKinds() {
    const { kinds } = this.run;
    const hide = (some, isHidden) => {
      some.forEach((kind) => (kind.isHidden = isHidden));
      buttons.forEach((button, i) => button.setAttribute("aria-pressed", !kinds[i].isHidden));
      byId("messages").checked = kinds.some((kind) => !kind.isHidden);
      this.redraw();
    };
    const buttons = kinds.map((kind) => {
      const made = element("button", { title: "Hide or show", onclick: () => hide([kind], !kind.isHidden) }, kind.name);
      made.style.color = kind.color;
      return made;
    });
    byId("key").prepend(...buttons.flatMap((button) => [button, " "]));
    byId("messages").onchange = (event) => hide(kinds, !event.target.checked);
  }

  describeFailure() {
    const { text, tried, vertices, round } = this.run.failure;
    const lines = tried.map(([bits, fields]) => `\n  ${this.run.fieldsOf(fields, round).join(" ")} (${counted(bits, "bit")})`);
    const marked = element("div", { id: "marked" }, "Marked in red: ", ...vertices.flatMap((v) => [this.inspector.link(v), " "]));
    byId("failure").append(vertices.length ? marked : "", text, tried.length ? "\nOn that edge it tried to send:" : "", ...lines);
    byId("failure").hidden = false;
  }

  /** The edges to draw: their name, their two ends, and any lengths. */
  heldEdges(round) {
    const { run } = this;
    const choice = Number(byId("kept").value);
    if (choice === RESULT && this.stop === run.stops.length - 1) {
      return { name: "the result", tails: run.keptU, heads: run.keptV, lengths: run.keptWeight };
    }
    const column = choice === RESULT ? run.columns.find(({ name }) => name === run.edges) : run.columns[choice];
    const [tails, heads] = column ? run.edgesAt(column, round) : [[], []];
    return { name: column?.name, tails, heads };
  }

  listen() {
    const step = (by) => () => this.go(this.stop + by);
    const keys = {
      ArrowLeft: step(-1), ArrowRight: step(1), Home: step(-Infinity), End: step(Infinity),
      " ": () => this.play(!this.timer), "+": () => this.stage.zoom(1.4), "-": () => this.stage.zoom(1 / 1.4),
    };
    byId("back").onclick = keys.ArrowLeft;
    byId("step").onclick = keys.ArrowRight;
    byId("play").onclick = keys[" "];
    byId("fit").onclick = () => this.stage.fit();
    byId("speed").onchange = () => this.play(Boolean(this.timer));
    byId("slider").oninput = (event) => this.go(Number(event.target.value));
    byId("color").onchange = () => this.recolor();
    byId("kept").onchange = byId("value").onchange = () => this.redraw();
    document.addEventListener("keydown", (event) => {
      const isPressing = event.key === " " && event.target.matches("button, select, summary, #messages");
      const typing = isPressing || event.target.id === "search";
      if (typing || event.ctrlKey || event.metaKey || event.altKey || !keys[event.key]) return;
      event.preventDefault();
      keys[event.key]();
    });
    new ResizeObserver(() => this.stage.resized()).observe(byId("view"));
  }

  find(vertex) {
    if (vertex >= 0) this.stage.center(vertex);
    this.pick(vertex);
  }

  pick(vertex) {
    this.inspector.choose(vertex);
    byId("vertex").parentNode.scrollTop = 0;
    this.redraw();
  }

  go(stop, playing = false) {
    if (!playing) this.play(false);
    this.stop = Math.max(0, Math.min(stop, this.run.stops.length - 1));
    this.redraw();
  }

  play(on) {
    const last = this.run.stops.length - 1;
    clearInterval(this.timer);
    if (on && this.stop === last) this.go(0, true);
    const advance = () => this.go(this.stop + 1, this.stop + 1 < last);
    this.timer = on ? setInterval(advance, 1000 / byId("speed").value) : null;
    byId("play").textContent = on ? "Pause" : "Play";
  }

  recolor() {
    this.column = this.run.columns[byId("color").value];
    const swatch = (background, className = "") => {
      const made = element("i", { className });
      made.style.background = background;
      return made;
    };
    const entry = (color, text) => element("span", {}, swatch(color), text);
    let parts = [entry("#e4572e", "sends in this round")];
    if (this.column) {
      const { colors, low, high } = colorsOf(this.column);
      const classes = [...new Map(this.column.values.map((value, i) => [textOf(value), colors[i]]))];
      this.colors = colors;
      parts = classes.slice(0, 12).map(([text, color]) => entry(color, shortened(text, 30)));
      if (classes.length > 12) parts.push(`and ${(classes.length - 12).toLocaleString("en")} more`);
      if (low < high) {
        const scale = swatch(`linear-gradient(to right, ${SCALE.map((rgb) => `rgb(${rgb})`)})`, "scale");
        parts = [brief(low), scale, brief(high)];
      }
    }
    byId("legend").replaceChildren(...parts);
    this.redraw();
  }

  /** However many things change, a frame is drawn once. */
  redraw() {
    if (this.asked) return;
    this.asked = true;
    requestAnimationFrame(() => {
      this.asked = false;
      this.draw();
    });
  }

  draw() {
    const { run, column } = this;
    const round = run.stops[this.stop];
    const [first, last] = run.messagesOf(round);
    const senders = new Set(column ? [] : run.sender.subarray(first, last));
    const colorOf = column
      ? (v) => this.colors[run.codeAt(column, v, round)] || UNSET
      : (v) => (senders.has(v) ? "#e4572e" : UNSET);
    const written = run.columns[byId("value").value];
    const valueOf = (v) => {
      const value = written && written.values[run.codeAt(written, v, round)];
      return value === undefined || value === null ? "" : brief(value);
    };
    const scene = { colorOf, valueOf, held: this.heldEdges(round) };
    const strides = Object.entries(this.stage.draw(round, scene, this.inspector.vertex));
    const sampled = strides.filter(([, stride]) => stride > 1).map(([what, stride]) => `1 in ${stride} ${what}`);
    byId("sampled").textContent = sampled.length ? `Drawn: ${sampled.join(" and ")}. A chosen vertex shows all of its own.` : "";
    this.strip.draw(this.stop);
    this.inspector.draw(round, scene.held);
    this.listing.draw(round, this.inspector.vertex);
    const lost = run.fate.subarray(first, last).reduce((count, fate) => count + (fate & LOST ? 1 : 0), 0);
    const silent = this.stop ? round - run.stops[this.stop - 1] - 1 : 0;
    const notes = [counted(last - first, "message")];
    if (lost) notes.push(`${lost.toLocaleString("en")} lost`);
    if (run.phaseAt(round) >= 0) notes.push(run.phases[run.phaseAt(round)][1]);
    if (silent && !run.narrowed) notes.push(`after ${counted(silent, "silent round")}`);
    byId("traffic").textContent = notes.join(" · ");
    byId("slider").value = this.stop;
    byId("round").textContent = `Round ${round}`;
  }
}

Recording.unpack(byId("data").textContent).then(
  (run) => new Player(run),
  (error) => {
    byId("title").textContent = `This page is damaged, or the browser is too old for it: ${error.message}`;
  },
);
