// Events as points on a plot. A flagged origin is always a grey cross, never a coloured dot.

export const DOUBTFUL = "#8c959f";

const MOST_ROUND_DOTS = 2000;
const REACH = 9; // pixels, within which the pointer finds a mark

/** `pixelOf(row)` gives [x, y], with a NaN for an event that has no place on this plot. */
export function drawDots({ context }, rows, pixelOf, colourOf, radius = 3.5) {
  Object.assign(context, { strokeStyle: "#fff", lineWidth: 0.7 });
  const many = rows.length > MOST_ROUND_DOTS;
  context.globalAlpha = many ? 0.5 : 0.9;
  let colour = null;
  for (const row of rows) {
    const [x, y] = pixelOf(row);
    if (colour !== colourOf(row)) context.fillStyle = colour = colourOf(row);
    if (many) {
      context.fillRect(x - 1, y - 1, 2, 2);
    } else {
      context.beginPath();
      context.arc(x, y, radius, 0, 2 * Math.PI);
      context.fill();
      context.stroke();
    }
  }
  context.globalAlpha = 1;
}

export function drawCrosses(plot, rows, pixelOf, reach = 3) {
  if (rows.length > MOST_ROUND_DOTS) return drawDots(plot, rows, pixelOf, () => "#c4cad1");
  for (const [x, y] of rows.map(pixelOf)) {
    for (const rise of [-reach, reach]) {
      plot.line([[x - reach, y - rise], [x + reach, y + rise]], DOUBTFUL, reach / 2.5);
    }
  }
}

/** The description of the event whose mark is nearest to a pixel, if any is near. */
export function nearestEvent(catalogue, rows, pixelOf, x, y) {
  let [best, least] = [null, REACH];
  for (const row of rows) {
    const [markX, markY] = pixelOf(row);
    const distance = Math.hypot(markX - x, markY - y);
    if (distance < least) [best, least] = [row, distance];
  }
  return best === null ? null : catalogue.pointTo(best);
}
