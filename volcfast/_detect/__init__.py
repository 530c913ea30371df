"""From timed blocks to detections: a trigger per station, then network coincidence."""
