"""The one path by which waveforms come in, and the writer."""
