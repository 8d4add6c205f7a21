// Messages by round, above the phases. Silent rounds take no room.
/* global sharpContext, classColor, shortened, CARRIER */
/* exported Strip */
"use strict";

class Strip {
  /** `picked` is called with the stop that was clicked. */
  constructor(canvas, run, picked) {
    Object.assign(this, { canvas, run, bars: document.createElement("canvas"), width: 0 });
    canvas.addEventListener("click", (event) => picked(Math.floor((event.offsetX / this.width) * run.stops.length)));
  }

  drawBars() {
    const { run, width, height } = this;
    const context = sharpContext(this.bars, width, height);
    const counts = Array.from(run.stops, (round) => run.messagesOf(round).reduce((first, last) => last - first));
    const [most, each, floor] = [counts.reduce((a, b) => Math.max(a, b), 1), width / counts.length, height - 17];
    context.fillStyle = "#7c8aa0";
    counts.forEach((count, stop) => {
      const tall = count && Math.max(1, (count / most) * floor);
      context.fillRect(stop * each, floor - tall, Math.max(1, each > 4 ? each - 1 : each), tall);
    });
    const names = [...new Set(run.phases.filter(([, , carries]) => !carries).map(([, name]) => name))];
    Object.assign(context, { font: "11px system-ui, sans-serif", textBaseline: "middle" });
    run.phases.forEach(([first, name, carries], i) => {
      const left = run.stopOf(first) * each;
      const wide = (i + 1 < run.phases.length ? run.stopOf(run.phases[i + 1][0]) * each : width) - left;
      context.fillStyle = carries ? CARRIER : classColor(names.indexOf(name));
      context.fillRect(left, floor + 2, wide > 4 ? wide - 1 : wide, 15);
      context.fillStyle = "#fff";
      if (wide > 50) context.fillText(shortened(name, Math.floor((wide - 8) / 6)), left + 4, floor + 10, wide - 8);
    });
  }

  draw(stop) {
    if (this.width !== this.canvas.clientWidth) {
      [this.width, this.height] = [this.canvas.clientWidth, this.canvas.clientHeight];
      this.drawBars();
    }
    const context = sharpContext(this.canvas);
    context.drawImage(this.bars, 0, 0, this.width, this.height);
    context.fillStyle = "#e4572e";
    context.fillRect(((stop + 0.5) * this.width) / this.run.stops.length - 1, 0, 2, this.height - 16);
  }
}
