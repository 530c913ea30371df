"""The denoising methods' names, in the order of the kernel's rules."""

METHODS = ("butterworth", "ss", "wf", "mss", "mwf", "smooth")
DEFAULT_METHOD = "smooth"
