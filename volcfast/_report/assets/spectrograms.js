// The minutes' spectra, a strip for each channel.

import { byId } from "./dom.js";
import { fixed, spanText, timeText } from "./format.js";
import { SPECTRUM_COLOURS, heatImage } from "./heat.js";
import { INK } from "./plot.js";
import { numberTicks } from "./ticks.js";
import { plotOverTime, setTimeAxis } from "./time-axis.js";

const MOST_STRIPS = 8; // at first, unless the page is for a screen that nobody touches
const STRIP_GAP = 0.06; // of a strip's height

export function setUpSpectrograms(catalogue) {
  const { spectrograms, duty } = catalogue.report;
  const { pictures, bin_ms } = spectrograms;
  byId("spectrograms").hidden = !pictures.length;
  if (!pictures.length) return;
  byId("spectrogram-bin").textContent = spanText(bin_ms).replace(/^1 /, "");
  const choice = byId("spectrogram-channel");
  choice.append(new Option("All channels", ""));
  choice.append(...pictures.map(({ channel }) => new Option(channel, channel)));
  if (!duty && pictures.length > MOST_STRIPS) choice.value = byId("rsam-channel").value;
  if (choice.selectedIndex < 0) choice.selectedIndex = 1;
  const shown = () => pictures.filter(({ channel }) => [channel, ""].includes(choice.value));
  const resize = () => {
    const count = shown().length;
    byId("ssam").style.height = `${32 + count * Math.max(240 / count, 56)}px`;
  };
  resize();
  const plot = plotOverTime("ssam", (plot) => paintStrips(plot, catalogue, shown()), catalogue);
  choice.onchange = () => {
    resize();
    plot.draw();
  };
}

function paintStrips(plot, catalogue, pictures) {
  const { start_ms, bin_ms } = catalogue.report.spectrograms;
  const [low, high] = catalogue.report.band;
  const yOf = (strip, hz) => plot.y(strip + ((high - hz) / (high - low)) * (1 - STRIP_GAP));
  setTimeAxis(plot, catalogue, [pictures.length - STRIP_GAP, 0]);
  plot.inside((context) => {
    pictures.forEach((picture, strip) => {
      picture.image ??= heatImage(picture.levels, SPECTRUM_COLOURS, { blank: 0 });
      const [top, height] = [yOf(strip, high), yOf(strip, low) - yOf(strip, high)];
      context.fillStyle = "#d0d4d9";
      context.fillRect(plot.left, top, plot.width, height);
      // Smoothing averages the columns that share a pixel, but would blur wide ones.
      const step = bin_ms * plot.x.slope;
      context.imageSmoothingEnabled = step < 1;
      context.drawImage(picture.image, plot.x(start_ms), top, step * picture.image.width, height);
    });
  });
  const ticks = numberTicks([low, high], Math.max(plot.y.slope / 28, 3));
  pictures.forEach(({ channel }, strip) => {
    plot.label(channel, plot.left + 6, yOf(strip, high) + 10, "left", INK);
    for (const [hz, text] of ticks) {
      const y = Math.min(Math.max(yOf(strip, hz), yOf(strip, high) + 5), yOf(strip, low) - 5);
      plot.text(`${text} Hz`, plot.left - 7, y, "right");
    }
  });
  return (x, y) => {
    const strip = Math.min(Math.floor(plot.y.invert(y)), pictures.length - 1);
    const { channel, levels, range_db } = pictures[strip];
    const depth = (plot.y.invert(y) - strip) / (1 - STRIP_GAP);
    const [bands, bins] = levels.shape;
    const bin = Math.floor((plot.x.invert(x) - start_ms) / bin_ms);
    const level = bin >= 0 && bin < bins && levels[Math.floor(depth * bands) * bins + bin];
    if (!level) return null;
    const above = `${fixed(((level - 1) / 62) * range_db, 0)} dB above the quietest`;
    const hz = `${fixed(high - depth * (high - low), 1)} Hz`;
    return { lines: [channel, timeText(start_ms + bin * bin_ms, 16), `${hz}, ${above}`] };
  };
}
