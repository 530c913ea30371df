"""Live data: the embeddable monitor, and the service behind `volcfast stream`."""
