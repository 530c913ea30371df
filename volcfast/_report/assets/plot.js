// A canvas with axes: the base of every picture in the page.

import { byId, showTip } from "./dom.js";

export const INK = "#1f2328";
export const MUTED = "#656d76";
export const FAINT = "#e6e9ed";

const FONT = "12px system-ui, sans-serif";
const LEAST_DRAG = 6; // pixels

/** A linear map from a range of values to one of pixels, with `invert` and `range`. */
function linearScale(range, [near, far]) {
  const slope = (far - near) / (range[1] - range[0]);
  const invert = (pixel) => range[0] + (pixel - near) / slope;
  return Object.assign((value) => near + (value - range[0]) * slope, { invert, range, slope });
}

export class Plot {
  /** `paint(plot)` draws it afresh, on `draw()` and whenever the canvas changes size. */
  constructor(id, margins, paint) {
    this.canvas = byId(id);
    this.context = this.canvas.getContext("2d");
    this.margins = { left: 64, right: 14, top: 8, bottom: 8, ...margins };
    this.paint = paint;
    new ResizeObserver(() => this.size === this.#measure() || this.draw()).observe(this.canvas);
  }

  draw() {
    const { canvas, context, margins } = this;
    const { clientWidth, clientHeight } = canvas;
    this.size = this.#measure();
    [this.left, this.right] = [margins.left, clientWidth - margins.right];
    [this.top, this.bottom] = [margins.top, clientHeight - margins.bottom];
    [this.width, this.height] = [this.right - this.left, this.bottom - this.top];
    if (this.width <= 0 || this.height <= 0) return;
    const ratio = Math.max(devicePixelRatio, 1);
    [canvas.width, canvas.height] = [clientWidth * ratio, clientHeight * ratio];
    context.scale(canvas.width / clientWidth, canvas.height / clientHeight);
    Object.assign(context, { font: FONT, textBaseline: "middle", lineJoin: "bevel" });
    this.paint(this);
  }

  /** Each range is [left, right] or [bottom, top]. */
  setRanges(xRange, yRange) {
    this.x = linearScale(xRange, [this.left, this.right]);
    this.y = linearScale(yRange, [this.bottom, this.top]);
  }

  /** Widen one of the ranges, so that a unit is as long on both axes. */
  setEqualRanges(xRange, yRange) {
    const size = ([low, high]) => high - low;
    const unit = Math.max(size(xRange) / this.width, size(yRange) / this.height);
    const around = ([low, high], pixels) =>
      [-1, 1].map((s) => (low + high + s * unit * pixels) / 2);
    this.setRanges(around(xRange, this.width), around(yRange, this.height));
  }

  /** Ticks along the bottom, with their text if the margin has room. */
  xAxis(ticks, title = "") {
    for (const [value, text] of ticks) {
      const x = Math.round(this.x(value)) + 0.5;
      this.line(
        [
          [x, this.top],
          [x, this.bottom + 4],
        ],
        FAINT,
      );
      const fits = x + this.context.measureText(text).width / 2 < this.canvas.clientWidth;
      if (this.margins.bottom > 20 && fits) this.text(text, x, this.bottom + 13, "center");
    }
    this.text(title, (this.left + this.right) / 2, this.bottom + 31, "center", INK);
  }

  yAxis(ticks, title = "") {
    for (const [value, text] of ticks) {
      const y = Math.round(this.y(value)) + 0.5;
      this.line(
        [
          [this.left - 4, y],
          [this.right, y],
        ],
        FAINT,
      );
      this.text(text, this.left - 7, y, "right");
    }
    this.context.save();
    this.context.translate(9, (this.top + this.bottom) / 2);
    this.context.rotate(-Math.PI / 2);
    this.text(title, 0, 0, "center", INK);
    this.context.restore();
  }

  /** Run `paint(context)` clipped to the axes, and then frame them. */
  inside(paint) {
    const { context } = this;
    context.save();
    context.beginPath();
    context.rect(this.left, this.top, this.width, this.height);
    context.clip();
    paint(context);
    context.restore();
    Object.assign(context, { strokeStyle: "#afb8c1", lineWidth: 1 });
    context.strokeRect(this.left - 0.5, this.top - 0.5, this.width + 1, this.height + 1);
  }

  /** Through points in pixels. A point with a NaN breaks the line. */
  line(points, strokeStyle, lineWidth = 1) {
    const context = Object.assign(this.context, { strokeStyle, lineWidth });
    let broken = true;
    context.beginPath();
    for (const [x, y] of points) {
      if (broken) context.moveTo(x - lineWidth / 4, y); // so that a lone point shows
      broken = !Number.isFinite(x + y);
      if (!broken) context.lineTo(x, y);
    }
    context.stroke();
  }

  text(text, x, y, textAlign = "left", fillStyle = MUTED) {
    Object.assign(this.context, { textAlign, fillStyle }).fillText(text, x, y);
  }

  /** Text with a white edge, to be read over anything. */
  label(text, x, y, textAlign = "left", colour = INK) {
    const edge = { textAlign, strokeStyle: "#ffffffdd", lineWidth: 3 };
    Object.assign(this.context, edge).strokeText(text, x, y);
    this.text(text, x, y, textAlign, colour);
  }

  message(text) {
    this.label(text, (this.left + this.right) / 2, (this.top + this.bottom) / 2, "center", MUTED);
  }

  /** `find(x, y)` gives what lies at a pixel: { lines, open? }, or nothing. */
  onPoint(find) {
    const at = ({ offsetX: x, offsetY: y }) => (this.holds(x, y) ? find(x, y) : null);
    this.canvas.addEventListener("mousemove", (pointer) => {
      const found = pointer.buttons ? null : at(pointer);
      this.canvas.style.cursor = found?.open ? "pointer" : "";
      showTip(pointer, found?.lines);
    });
    this.canvas.addEventListener("mouseleave", () => showTip());
    this.canvas.addEventListener("click", (pointer) => this.dragged || at(pointer)?.open?.());
  }

  /** `zoom(xRange, yRange)` follows a drag, and `zoom(null)` a double click. */
  onZoom(zoom, { box = false } = {}) {
    const { canvas } = this;
    let start = null;
    const corners = ({ offsetX, offsetY }) => {
      const sorted = (a, b, low, high) => {
        return [Math.max(Math.min(a, b), low), Math.min(Math.max(a, b), high)];
      };
      const ys = box ? [start.offsetY, offsetY] : [this.top, this.bottom];
      return [
        sorted(start.offsetX, offsetX, this.left, this.right),
        sorted(...ys, this.top, this.bottom),
      ];
    };
    const finish = () => {
      if (start) this.context.putImageData(start.picture, 0, 0);
      start = null;
    };
    canvas.addEventListener("pointerdown", (pointer) => {
      const picture = this.context.getImageData(0, 0, canvas.width, canvas.height);
      start = { offsetX: pointer.offsetX, offsetY: pointer.offsetY, picture };
      canvas.setPointerCapture(pointer.pointerId);
    });
    canvas.addEventListener("pointermove", (pointer) => {
      if (!start) return;
      const [[left, right], [top, bottom]] = corners(pointer);
      this.context.putImageData(start.picture, 0, 0);
      this.context.fillStyle = "#0969da26";
      this.context.fillRect(left, top, right - left, bottom - top);
    });
    canvas.addEventListener("pointerup", (pointer) => {
      if (!start) return;
      const [xs, ys] = corners(pointer);
      finish();
      this.dragged = Math.min(xs[1] - xs[0], ys[1] - ys[0]) >= LEAST_DRAG;
      if (this.dragged) zoom(xs.map(this.x.invert), ys.reverse().map(this.y.invert));
    });
    canvas.addEventListener("pointercancel", finish);
    canvas.addEventListener("dblclick", () => zoom(null));
  }

  holds(x, y) {
    return x >= this.left && x <= this.right && y >= this.top && y <= this.bottom;
  }

  #measure() {
    return `${this.canvas.clientWidth} ${this.canvas.clientHeight}`;
  }
}
