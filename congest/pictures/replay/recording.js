// The run's data, and what can be asked of it. Vertices are indices into `labels`.
/* global CARRIER, kindColor */
/* exported OVERLAY, LOST, Recording */
"use strict";

const OVERLAY = 1;
const LOST = 2;
const CARRIES = 4;

/** The first place from `low` to `high` in a sorted array whose entry exceeds `value`. */
function placeAfter(sorted, value, low = 0, high = sorted.length) {
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] <= value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** What a message is called in the key: by its kind, or else its call, or else its fields. */
function kindNameOf(text) {
  const [first] = text.split("; ");
  if (/(^| )control=/.test(first)) return "control";
  const named = first.match(/(?:^| )kind=(.*?)(?= \w+=|$)/) || first.match(/^call=(\S+)/);
  return named ? named[1] : first.replace(/^layer=\d+ ?|=\S*/g, "").replace(/ /g, ", ") || "message";
}

class Recording {
  /** From gzipped base64: the length of a JSON head, the head, and its arrays, each padded to 8 bytes. */
  static async unpack(text) {
    const raw = atob(text);
    const bytes = new Uint8Array(raw.length);
    for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    const buffer = await new Response(stream).arrayBuffer();
    const length = new DataView(buffer).getUint32(0, true);
    const facts = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 8, length)));
    const types = { int32: Int32Array, float32: Float32Array, float64: Float64Array };
    let at = 8 + length;
    for (const [name, type, count] of facts.arrays) {
      at = Math.ceil(at / 8) * 8;
      facts[name] = new types[type](buffer, at, count);
      at += facts[name].byteLength;
    }
    return new Recording(facts);
  }

  constructor(facts) {
    Object.assign(this, facts);
    this.n = this.labels.length;
    const stops = new Set([0, ...this.rounds]);
    this.columns.forEach((column, i) => {
      Object.assign(column, { round: facts[`round${i}`], value: facts[`value${i}`], first: facts[`first${i}`] });
      column.round.forEach((round) => stops.add(round));
    });
    this.line = { round: facts.roundOfLine, value: facts.valueOfLine, first: facts.firstOfLine };
    this.sortIntoKinds();
    if (this.arrival) this.arrival.forEach((round) => round > 0 && stops.add(round));
    if (this.failure) stops.add(this.failure.round);
    /** The rounds in which anything happened. */
    this.stops = Float64Array.from(stops).sort();
  }

  /** Each of `kinds` has a name and a colour, and `kind` has each message's place among them. */
  sortIntoKinds() {
    const names = this.fields.map(kindNameOf);
    // All that carry global steps are one kind, under a key that no name of the user's can be.
    const places = new Map();
    let own = 0;
    this.kinds = [];
    this.kind = this.field.map((field, i) => {
      const name = this.fate[i] & CARRIES ? null : names[field];
      if (!places.has(name)) {
        places.set(name, this.kinds.length);
        this.kinds.push(name === null ? { name: "global steps", color: CARRIER } : { name, color: kindColor(own++) });
      }
      return places.get(name);
    });
  }

  /** The place among the graph's edges of the one between two vertices, or -1. */
  edgeBetween(a, b) {
    const [low, high] = a < b ? [a, b] : [b, a];
    const first = placeAfter(this.u, low - 1);
    const at = placeAfter(this.v, high, first, placeAfter(this.u, low)) - 1;
    return at >= first && this.v[at] === high ? at : -1;
  }

  stopOf(round) {
    return Math.max(0, placeAfter(this.stops, round) - 1);
  }

  /** The first of a round's messages, and the one after its last. */
  messagesOf(round) {
    const at = placeAfter(this.rounds, round) - 1;
    return this.rounds[at] === round ? [this.starts[at], this.starts[at + 1]] : [0, 0];
  }

  roundOf(message) {
    return this.rounds[placeAfter(this.starts, message) - 1];
  }

  /** The place in `column.values` of what a vertex held when a round ended, or -1. */
  codeAt(column, vertex, round) {
    const first = column.first[vertex];
    const after = placeAfter(column.round, round, first, column.first[vertex + 1]);
    return after > first ? column.value[after - 1] : -1;
  }

  /** The tails and the heads of the edges that a column holds when a round has ended. */
  edgesAt(column, round) {
    const [tails, heads] = [[], []];
    for (let v = 0; v < this.n; v++) {
      for (const far of column.vertices[this.codeAt(column, v, round)] || []) {
        if (far === v) continue;
        tails.push(v);
        heads.push(far);
      }
    }
    return [tails, heads];
  }

  /** The label of the vertex whose number a text is, unless the two are the same. */
  labelOf(text) {
    const vertex = placeAfter(this.ids, Number(text)) - 1;
    return String(this.ids[vertex]) === text && this.labels[vertex] !== text ? this.labels[vertex] : null;
  }

  /** A message's fields, one by one. Those that are declared to hold vertices in that round have their labels. */
  fieldsOf(text, round) {
    const [, declared = []] = this.idFields.filter(([first]) => first <= round).pop() || [];
    return text.split(/ (?=\w+=)/).map((field) => {
      const [name, id] = field.split("=");
      return declared.includes(name) && this.labelOf(id) !== null ? `${name}=${this.labelOf(id)} (id ${id})` : field;
    });
  }

  /** An index into `phases`, or -1 before the first. */
  phaseAt(round) {
    this.phaseStarts = this.phaseStarts || this.phases.map(([first]) => first);
    return placeAfter(this.phaseStarts, round) - 1;
  }

  /** What a vertex sent, what it received, and what was lost on the way to it, each with its round. */
  mailOf(vertex) {
    const mail = { sent: [], received: [], missed: [] };
    for (let i = 0; i < this.sender.length; i++) {
      if (this.sender[i] === vertex) mail.sent.push([this.roundOf(i), i]);
      if (this.receiver[i] !== vertex) continue;
      if (this.fate[i] & LOST) mail.missed.push([this.roundOf(i), i]);
      else mail.received.push([this.arrival ? this.arrival[i] : this.roundOf(i), i]);
    }
    return mail;
  }
}
