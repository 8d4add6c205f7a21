// The search for a vertex by its label.
/* exported Finder */
"use strict";

// Letters that Unicode does not take apart into a plain one and a mark.
const PLAIN = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ð: "d", þ: "th", ı: "i", ς: "σ", "’": "'" };

/** A text without capitals or accents. */
function folded(text) {
  return text.normalize("NFKD").toLowerCase().replace(/\p{M}/gu, "").replace(/[^ -~]/g, (letter) => PLAIN[letter] || letter);
}

class Finder {
  /** `found` takes a vertex, or -1. */
  constructor(form, labels, found) {
    Object.assign(this, { form, labels, found, plain: null, matches: [], at: 0 });
    this.input = form.querySelector("input");
    this.input.oninput = () => this.search(this.input.value);
    this.input.onkeydown = (event) => event.key === "Enter" && this.show(this.at + (event.shiftKey ? -1 : 1));
    form.querySelector("button").onclick = () => this.show(this.at + 1);
  }

  /** The very label comes first, then those that differ in case or accents, that begin so, and that hold the text. */
  search(text) {
    this.plain = this.plain || this.labels.map(folded);
    const wanted = folded(text).trim();
    const ranked = [[], [], [], []];
    this.plain.forEach((label, vertex) => {
      const tests = [this.labels[vertex] === text, label === wanted, label.startsWith(wanted), label.includes(wanted)];
      const rank = tests.indexOf(true);
      if (rank === 0 || (rank > 0 && wanted)) ranked[rank].push(vertex);
    });
    this.matches = ranked.flat();
    this.show(0);
  }

  show(at) {
    const { matches, form } = this;
    this.at = matches.length ? (at + matches.length) % matches.length : 0;
    const answer = matches.length ? `${this.at + 1} of ${matches.length.toLocaleString("en")}` : "No such label";
    form.querySelector("output").textContent = this.input.value ? answer : "";
    form.querySelector("button").disabled = matches.length < 2;
    this.found(matches.length ? matches[this.at] : -1);
  }
}
