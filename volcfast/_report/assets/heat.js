// Grids of levels as pictures.

import { element } from "./dom.js";

const TOP_LEVEL = 63;

// From pale to dark, so that they also print well in grey.
export const SPECTRUM_COLOURS = ["#ffffff", "#dcecf4", "#8fc1dd", "#7a6fb8", "#96217a", "#2b0a2b"];
export const FIT_COLOURS = ["#ffffff", "#fffbea", "#fdeeb8", "#fbd07a", "#f0944a", "#b8401f"];

/** A canvas with a pixel for each of `levels` (rows, columns), with row 0 at the top.
 * A `blank` level is left clear. */
export function heatImage(levels, colours, { blank } = {}) {
  const [height, width] = levels.shape;
  const strip = element("canvas", { width: TOP_LEVEL + 1, height: 1 }).getContext("2d");
  strip.fillStyle = gradient(strip, [0, 0, TOP_LEVEL + 1, 0], colours);
  strip.fillRect(0, 0, TOP_LEVEL + 1, 1);
  const shades = new Uint32Array(strip.getImageData(0, 0, TOP_LEVEL + 1, 1).data.buffer);
  if (blank !== undefined) shades[blank] = 0;
  const pixels = new Uint8ClampedArray(Uint32Array.from(levels, (level) => shades[level]).buffer);
  const canvas = element("canvas", { width, height });
  canvas.getContext("2d").putImageData(new ImageData(pixels, width), 0, 0);
  return canvas;
}

/** A key in a plot's right margin, with the texts of its two ends. */
export function drawColourBar(plot, colours, lowText, highText) {
  const { context, right, top, bottom, height } = plot;
  context.fillStyle = gradient(context, [0, bottom, 0, top], colours);
  context.fillRect(right + 6, top, 8, height);
  plot.text(highText, right + 18, top + 6);
  plot.text(lowText, right + 18, bottom - 6);
}

function gradient(context, ends, colours) {
  const made = context.createLinearGradient(...ends);
  colours.forEach((colour, index) => made.addColorStop(index / (colours.length - 1), colour));
  return made;
}
