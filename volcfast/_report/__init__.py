"""The report: data prepared here, and drawn in the browser by the files in assets/."""
