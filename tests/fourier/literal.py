"""The paper's route to the envelopes, step by step, as a reference for the fast one."""

import numpy as np
from scipy import fft


def soft_notch(nu_t, centre, width):
    distance = np.abs((nu_t - centre + 0.5) % 1 - 0.5) / width
    return np.where(distance < 0.5, 0, np.where(distance > 1, 1, 2 * distance - 1))


def literal_envelopes(stack, nu_l, nu_t, filter, width):
    """Mask the 2DFS, double it, shift the peak's bin to zero, invert, then alternate.

    Returns the 2-D, longitude and time envelopes. Phases refer to the first pulse and bin.
    """
    pulses, bins = stack.shape
    frequencies = fft.fftfreq(pulses)
    if filter == "band":
        mask = 1 - soft_notch(frequencies, nu_t, width)
    else:
        mask = soft_notch(frequencies, 0, width) * soft_notch(frequencies, -nu_t, width)
    turns = bins * float(stack.longitude[1] - stack.longitude[0]) / 360
    spectrum = 2 * mask[:, None] * fft.fft2(stack.values)
    envelope = fft.ifft2(np.roll(spectrum, (-round(nu_t * pulses), -round(nu_l * turns)), axis=(0, 1)))

    time = np.ones(pulses, dtype=complex)
    for _ in range(100):
        longitude = time.conj() @ envelope / np.vdot(time, time)
        previous, time = time, envelope @ longitude.conj() / np.vdot(longitude, longitude)
        time /= np.abs(time).mean()
        if np.abs(time - previous).max() < 1e-4:
            break
    return envelope, time.conj() @ envelope / np.vdot(time, time), time
