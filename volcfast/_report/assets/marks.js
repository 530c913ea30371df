// Events as points on a plot. A flagged origin is always a grey cross, never a coloured dot.

const DOUBTFUL = "#8c959f";
const MOST_ROUND_DOTS = 2000;
const SPECKS_PER_BATCH = 500;
const REACH = 9; // pixels, within which the pointer finds a mark

/** `pixelOf(row)` gives [x, y], with a NaN for an event that has no place on this plot. */
export function drawDots({ context }, rows, pixelOf, colourOf, radius = 3.5) {
  if (rows.length > MOST_ROUND_DOTS) return drawSpecks(context, rows, pixelOf, colourOf);
  for (const row of rows) {
    Object.assign(context, { fillStyle: colourOf(row), strokeStyle: "#fff", lineWidth: 0.7 });
    context.beginPath();
    context.arc(...pixelOf(row), radius, 0, 2 * Math.PI);
    context.fill();
    context.stroke();
  }
}

/** Changing colour is slow, so it is done per batch. No class ends up hiding the others. */
function drawSpecks(context, rows, pixelOf, colourOf) {
  for (let first = 0; first < rows.length; first += SPECKS_PER_BATCH) {
    const batch = rows.slice(first, first + SPECKS_PER_BATCH);
    const colours = batch.map(colourOf);
    for (const colour of new Set(colours)) {
      context.fillStyle = `${colour}80`;
      batch.forEach((row, index) => {
        if (colours[index] !== colour) return;
        const [x, y] = pixelOf(row);
        context.fillRect(Math.round(x) - 1, Math.round(y) - 1, 2, 2);
      });
    }
  }
}

export function drawCrosses(plot, rows, pixelOf, reach = 3) {
  if (rows.length > MOST_ROUND_DOTS) return drawDots(plot, rows, pixelOf, () => "#c4cad1");
  for (const [x, y] of rows.map(pixelOf)) {
    for (const rise of [-reach, reach]) {
      plot.line(
        [
          [x - reach, y - rise],
          [x + reach, y + rise],
        ],
        DOUBTFUL,
        reach / 2.5,
      );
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
