// One vertex in one round: its state, and its mail field by field.
/* global OVERLAY, LOST, textOf */
/* exported Inspector, element */
"use strict";

const MOST_ROWS = 200;

/** Strings among the children become text, never markup. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

class Inspector {
  /** `pick` takes a vertex, and `jump` a round. */
  constructor(panel, run, pick, jump) {
    Object.assign(this, { panel, run, pick, jump, vertex: -1, mail: null, drawn: null });
  }

  choose(vertex) {
    Object.assign(this, { vertex, mail: vertex < 0 ? null : this.run.mailOf(vertex), drawn: null });
  }

  link(vertex) {
    return element("button", { className: "link", onclick: () => this.pick(vertex) }, this.run.labels[vertex]);
  }

  stateRows(round) {
    return this.run.columns.flatMap((column) => {
      const code = this.run.codeAt(column, this.vertex, round);
      const cells = [column.name + (column.final ? " (final)" : ""), textOf(column.values[code])];
      return code < 0 ? [] : [element("tr", {}, ...cells.map((text) => element("td", {}, text)))];
    });
  }

  messageRow(i, other) {
    const { run } = this;
    const notes = [`${run.bits[i]} bits`];
    if (run.fate[i] & OVERLAY) notes.push("overlay");
    if (run.fate[i] & LOST) notes.push("lost");
    else if (run.arrival) notes.push(`sent in ${run.roundOf(i)}, arrives in ${run.arrival[i]}`);
    const fields = run.fieldsOf(run.fields[run.field[i]], run.roundOf(i)).map((field) => {
      const label = run.labelOf(field.split("=")[1]);
      return element("div", { title: label === null ? "" : `If this is an id, it is that of ${label}.` }, field);
    });
    return element(
      "tr",
      { className: run.fate[i] & LOST ? "lost" : run.fate[i] & OVERLAY ? "overlay" : "" },
      element("td", {}, this.link(other)),
      element("td", {}, notes.join(", ")),
      element("td", {}, ...fields),
    );
  }

  section(id, heading, items, rowOf) {
    const more = items.length > MOST_ROWS ? `, of which the first ${MOST_ROWS}` : "";
    const rows = items.slice(0, MOST_ROWS).map(rowOf);
    return [element("h3", {}, `${heading}: ${items.length}${more}`), element("table", { id }, ...rows)];
  }

  mailSection(id, heading, others, round) {
    const now = this.mail[id].filter(([when]) => when === round);
    return id === "missed" && !now.length ? [] : this.section(id, heading, now, ([, i]) => this.messageRow(i, others[i]));
  }

  /** Those of some edges that have the vertex at either end, each once, with any length. */
  edgeSection(id, { name, tails, heads, lengths }) {
    const own = new Map();
    tails.forEach((tail, i) => {
      if (tail === this.vertex || heads[i] === this.vertex) own.set(tail + heads[i] - this.vertex, lengths ? lengths[i] : "");
    });
    const rowOf = ([far, length]) => element("tr", {}, element("td", {}, this.link(far)), element("td", {}, String(length)));
    return this.section(id, name, [...own].sort(([a], [b]) => a - b), rowOf);
  }

  stateHeading(round) {
    const { failure, lastKept } = this.run;
    if (lastKept !== null && round > lastKept) return `State after round ${lastKept}, the last that was recorded`;
    return failure && round >= failure.round ? "State when the run stopped" : `State after round ${round}`;
  }

  /** `held` are the edges that are drawn. */
  draw(round, held) {
    const { run, vertex } = this;
    if (this.drawn === `${round} ${held.name}`) return;
    this.drawn = `${round} ${held.name}`;
    if (vertex < 0) {
      const text = "Choose a vertex to see its state, its messages and the line at which it waits.";
      this.panel.replaceChildren(element("p", { className: "quiet" }, text));
      return;
    }
    const id = String(run.ids[vertex]) === run.labels[vertex] ? "" : ` (id ${run.ids[vertex]})`;
    const active = [...new Set(Object.values(this.mail).flat().map(([when]) => when))].sort((a, b) => a - b);
    const from = Math.max(0, active.filter((when) => when < round).length - 20);
    const links = active
      .slice(from, from + 40)
      .map((when) => element("button", { className: "link", onclick: () => this.jump(when) }, String(when)));
    this.panel.replaceChildren(
      element("h2", {}, `Vertex ${run.labels[vertex]}${id}`),
      ...(held.name ? this.edgeSection("held", { ...held, name: `Its edges in ${held.name}` }) : []),
      element("h3", {}, this.stateHeading(round)),
      element("table", { id: "state" }, ...this.stateRows(round)),
      ...this.mailSection("received", "Received", run.sender, round),
      ...this.mailSection("missed", "Lost on the way to it", run.sender, round),
      ...this.mailSection("sent", "Sent", run.receiver, round),
      element("h3", {}, `Rounds with its messages: ${active.length}`),
      element("div", {}, ...links.flatMap((link) => [link, " "])),
      ...(run.length ? this.edgeSection("lengths", { name: "Lengths", tails: run.u, heads: run.v, lengths: run.length }) : []),
    );
  }
}
