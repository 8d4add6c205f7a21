// The program's text, with the line at which the chosen vertex waits or has stopped.
/* global element */
/* exported Listing */
"use strict";

class Listing {
  constructor(panel, run) {
    Object.assign(this, { panel, run, drawn: null });
    panel.hidden = !Object.keys(run.sources).length;
    panel.ontoggle = () => this.scroll();
  }

  /** Without a chosen vertex, it shows the program of the round's first sender. */
  draw(round, chosen) {
    const { run, panel } = this;
    if (panel.hidden) return;
    const [first, last] = run.messagesOf(round);
    const vertex = chosen >= 0 ? chosen : first < last ? run.sender[first] : 0;
    const own = run.lines[run.codeAt(run.line, vertex, round)];
    const place = own || run.lines.find(Boolean) || "";
    const [, verb, line, file = ""] = place.match(/^(\w+):(\d+):(.*)$/) || [];
    const waiting = chosen >= 0 && own ? Number(line) : 0;
    const heading = file + (waiting ? `: the vertex ${verb} at line ${waiting}` : "");
    if (this.drawn === heading) return;
    this.drawn = heading;
    panel.classList.toggle("stopped", verb === "stopped");
    const lines = Object.hasOwn(run.sources, file) ? run.sources[file] : [];
    const rows = lines.map(([number, text], i) => {
      const className = (number === waiting ? "waiting " : "") + (i && lines[i - 1][0] < number - 1 ? "apart" : "");
      return element("div", { className }, element("span", {}, String(number)), text);
    });
    const code = panel.querySelector("#code");
    panel.querySelector("summary").textContent = heading;
    code.replaceChildren(...rows);
    this.scroll();
  }

  scroll() {
    const code = this.panel.querySelector("#code");
    const marked = code.querySelector(".waiting");
    if (marked) code.scrollTop = marked.offsetTop - code.clientHeight / 2;
  }
}
