"""Fourier transforms, one per SIMD lane.

`batched` serves many short frames, and leaves their bins in digit-reversed order. `lone_fft` gives
one signal's bins in order, and `frame_fft` serves correlation, whose long frames need no order.
"""
