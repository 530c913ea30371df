"""The `mwf` denoiser in vectorised SciPy and in torch, in float32, for a given noise recording.

Each library has two: one on its own STFT functions, as most people would write it, and a faster one
that frames by hand, and works in pieces that stay in the cache.
"""

from functools import cache

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

FRAME, HOP = 256, 128
AT_ONCE = 512  # frames
TAPER = np.sin(np.pi * (np.arange(FRAME) + 0.5) / FRAME).astype(np.float32)


@cache
def _low_pass(rate):
    sections = signal.butter(4, 25, fs=rate, output="sos")
    response = signal.sosfreqz(sections, np.linspace(0, np.pi, HOP + 1))[1]
    return (np.abs(response) ** 2).astype(np.float32)


def _prepare(x, rate, noise):
    frames = sliding_window_view(noise - noise.mean(), FRAME)[::HOP] * TAPER
    power = (np.abs(scipy.fft.rfft(frames)) ** 2).mean(axis=0)
    power = np.convolve(np.pad(power, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    centred = np.subtract(x, np.float32(x[: 49 * HOP].mean()), dtype=np.float32)
    padded = np.pad(centred, (HOP, FRAME + -len(x) % HOP), "reflect", reflect_type="odd")
    return padded, (1 / power).astype(np.float32), _low_pass(rate)


def _gain(ratio, maximum):
    estimate = maximum(ratio - 1, 0.01 * ratio)
    estimate = (estimate / (estimate + 1.5)) ** 1.72 * ratio
    return (estimate / (estimate + 1.5)) ** 0.86


def with_scipy_stft(x, rate, noise):
    padded, inverse_noise, low_pass = _prepare(x, rate, noise)
    spectra = signal.stft(padded, window=TAPER, nperseg=FRAME, boundary=None, padded=False)[2]
    ratio = (spectra.real**2 + spectra.imag**2) * (inverse_noise * TAPER.sum() ** 2)[:, None]
    spectra *= _gain(ratio, np.maximum) * low_pass[:, None]
    return signal.istft(spectra, window=TAPER, boundary=False)[1][HOP : HOP + len(x)]


def with_torch_stft(x, rate, noise):
    import torch

    padded, inverse_noise, low_pass = map(torch.from_numpy, _prepare(x, rate, noise))
    framing = {
        "n_fft": FRAME,
        "hop_length": HOP,
        "window": torch.from_numpy(TAPER),
        "center": False,
    }
    spectra = torch.stft(padded, **framing, return_complex=True)
    ratio = (spectra.real**2 + spectra.imag**2) * inverse_noise[:, None]
    spectra *= _gain(ratio, torch.maximum) * low_pass[:, None]
    return torch.istft(spectra, **framing)[HOP : HOP + len(x)].numpy()


def with_scipy(x, rate, noise):
    padded, inverse_noise, low_pass = _prepare(x, rate, noise)
    frames, out = sliding_window_view(padded, FRAME)[::HOP], np.zeros_like(padded).reshape(-1, HOP)
    for first in range(0, len(frames), AT_ONCE):
        spectra = scipy.fft.rfft(frames[first : first + AT_ONCE] * TAPER, overwrite_x=True)
        ratio = (spectra.real**2 + spectra.imag**2) * inverse_noise
        spectra *= _gain(ratio, np.maximum) * low_pass
        back = scipy.fft.irfft(spectra, overwrite_x=True) * TAPER
        out[first : first + len(back)] += back[:, :HOP]
        out[first + 1 : first + len(back) + 1] += back[:, HOP:]
    return out.ravel()[HOP : HOP + len(x)]


def with_torch(x, rate, noise):
    import torch

    padded, inverse_noise, low_pass = map(torch.from_numpy, _prepare(x, rate, noise))
    frames, out = padded.unfold(0, FRAME, HOP), torch.zeros_like(padded).view(-1, HOP)
    taper = torch.from_numpy(TAPER)
    for first in range(0, len(frames), AT_ONCE):
        spectra = torch.fft.rfft(frames[first : first + AT_ONCE] * taper)
        ratio = (spectra.real**2 + spectra.imag**2) * inverse_noise
        back = torch.fft.irfft(spectra * (_gain(ratio, torch.maximum) * low_pass)) * taper
        out[first : first + len(back)] += back[:, :HOP]
        out[first + 1 : first + len(back) + 1] += back[:, HOP:]
    return out.ravel()[HOP : HOP + len(x)].numpy()


def with_scipy_in_packets(packets, rate, noise):
    """As `with_scipy`, but finishing each frame as soon as a packet completes it."""
    padded, inverse_noise, low_pass = _prepare(packets.ravel()[: 49 * HOP], rate, noise)
    offset = packets[0, 0] - padded[HOP]
    held, tail, out = padded[:HOP], np.zeros(HOP, np.float32), []
    for packet in packets:
        held = np.concatenate([held, np.subtract(packet, offset, dtype=np.float32)])
        while len(held) >= FRAME:
            spectrum = scipy.fft.rfft(held[:FRAME] * TAPER, overwrite_x=True)
            ratio = (spectrum.real**2 + spectrum.imag**2) * inverse_noise
            spectrum *= _gain(ratio, np.maximum) * low_pass
            back = scipy.fft.irfft(spectrum, overwrite_x=True) * TAPER
            out.append(tail + back[:HOP])
            held, tail = held[HOP:], back[HOP:]
    return np.concatenate(out[1:])
