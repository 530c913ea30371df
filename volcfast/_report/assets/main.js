// Puts the page together. page.py inlines this module after all that it imports.

import { setUpAlarms } from "./alarms.js";
import { Catalogue } from "./catalogue.js";
import { byId } from "./dom.js";
import { setUpDuty } from "./duty.js";
import { EventDialog } from "./event-dialog.js";
import { setUpFilters } from "./filters.js";
import { grouped } from "./format.js";
import { setUpHelicorder } from "./helicorder.js";
import { setUpLocations } from "./locations.js";
import { setUpMagnitudes } from "./magnitudes.js";
import { setUpReview } from "./review.js";
import { setUpSpectrograms } from "./spectrograms.js";
import { showSummary } from "./summary.js";
import { EventTable } from "./table.js";
import { setUpTimeline } from "./timeline.js";
import { unpack } from "./unpack.js";

function showReport(report) {
  const catalogue = new Catalogue(report);
  byId("loading").hidden = true;
  byId("report").hidden = false;
  showSummary(catalogue);
  setUpFilters(catalogue);
  setUpTimeline(catalogue);
  setUpLocations(catalogue);
  setUpAlarms(catalogue);
  setUpSpectrograms(catalogue);
  setUpMagnitudes(catalogue);
  setUpHelicorder(catalogue);
  const table = new EventTable(catalogue);
  setUpReview(catalogue, table);
  new EventDialog(catalogue, table);
  if (report.duty) setUpDuty(catalogue);
  const [some, all] = [catalogue.withWaveforms.size, catalogue.allRows.length];
  byId("some-waveforms").hidden = !some || some === all;
  byId("waveform-count").textContent = grouped(some);
}

showReport(await unpack("overview"));
document.body.dataset.ready = "true";
