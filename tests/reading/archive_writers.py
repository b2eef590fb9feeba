"""Write Timer, PuMa, PSRSALSA and EPN files from their definitions, apart from the readers.

Each takes a cube over (pulse, product, channel, bin), in a band of 100 MHz round 400 MHz.
"""

import struct

import numpy as np

from tests.reading.psrfits_writer import START_MJD, channel_frequencies

NAME = b"J1234+5678"


def _filled(size, order, fields):
    data = bytearray(size)
    for offset, (code, value) in fields.items():
        struct.pack_into(order + code, data, offset, value)
    return bytes(data)


def _levels(values):
    low, scale = values.min(), 65535 / max(np.ptp(values), 1e-3)
    return scale, low, np.rint((values - low) * scale).astype(int)


def write_timer(path, cube, period=1.0, gate=1.0, dm=0.0, pulses=None, weights=None, order=">", old=False):
    rows, products, channels, bins = cube.shape
    fields = {
        112: ("i", START_MJD),
        136: ("2s", b"05"),
        144: ("16s", NAME),
        184: ("d", period),
        192: ("f", dm),
    }
    fields |= {208: ("i", bins), 232: ("i", rows), 248: ("i", channels), 296: ("i", 5), 300: ("i", 3)}
    fields |= {336: ("d", 400), 344: ("d", -100), 364: ("i", {1: 0, 2: 1, 4: 6}[products]), 376: ("i", 1)}
    fields |= {684: ("i", not old), 820: ("8s", b"baseband"), 828: ("I", 7)}
    data = _filled(1024, order, fields) + b"backendpolycpar"
    for row, pulse in enumerate(range(rows) if pulses is None else pulses):
        times = {12: ("i", START_MJD), 16: ("d", pulse * period / 86400), 32: ("d", period)}
        data += _filled(128, order, times | {56: ("f", 1.1), 72: ("d", gate * period)})
        if old:
            scale, low, levels = _levels(cube[row])
            data += struct.pack(order + "2f", 1 / scale, low) + levels.astype(order + "u2").tobytes()
            continue
        data += bytes(4 * channels * (1 + 2 * products))
        for product, channel in np.ndindex(products, channels):
            scale, low, levels = _levels(cube[row, product, channel])
            weight = 1 if weights is None else weights[row, channel]
            data += struct.pack(
                order + "fiifff", channel_frequencies(channels)[channel], bins, 0, weight, scale, low
            )
            data += levels.astype(order + "u2").tobytes()
    path.write_bytes(data)
    return path


def write_puma(path, cube, period=1.0, gate=1.0, dm=0.0, kind=None):
    rows, products, channels, bins = cube.shape
    fields = {0: ("8s", b"DPC_1.3"), 696: ("d", rows * period), 776: ("16s", NAME), 4024: ("d", dm)}
    fields |= {4032: ("i", rows), 4036: ("i", channels), 4040: ("d", gate * period / bins), 4048: ("d", 400)}
    fields |= {4056: ("d", -100 / channels), 4096: ("i", bins), 4100: ("i", 1), 4104: ("d", period)}
    fields |= {(4172 if products == 2 else 4136) + 4 * product: ("i", 1) for product in range(products)}
    if kind is not None:
        fields[4448] = "13s", b"psoft" + struct.pack("<ii", 8, kind)
    path.write_bytes(_filled(4504, ">", fields) + np.moveaxis(cube, 0, 2).astype(">f4").tobytes())
    return path


def write_psrsalsa(path, cube, period=1.0, gate=1.0, dm=0.0, kind=2, version=4, command=b"pconv"):
    def text(words):
        return struct.pack("<i", len(words)) + words

    rows, products, channels, bins = cube.shape
    data = b"PSRSALSAdump" + struct.pack("<i", version) + text(NAME) + text(b"x") * (6 if version > 1 else 4)
    data += struct.pack("<3di6b3d2i16x", 0, 0, 0, 32, 0, 0, 0, 0, 0, 0, dm, 0, 400, 1, 1)
    data += struct.pack(
        "<4q2bdbdbd", rows, bins, products, channels, 1, 1, period, 1, gate * period / bins, 1, period
    )
    data += struct.pack("<2db2d", 0, 0, 2, 400, -100) + np.tile(channel_frequencies(channels), rows).tobytes()
    data += struct.pack("<i2b2fb", kind, 0, 1, 0, 1, 0) + struct.pack("<qf", 1, 0.1) * (version > 2)
    data += b"HISTORY" + struct.pack("<i", 1) + text(b"") * 3 + text(command) + text(b"") * (version > 3)
    path.write_bytes(data + cube.swapaxes(1, 2).astype("<f4").tobytes())
    return path


def write_epn(
    path, cube, period=1.0, gate=1.0, dm=0.0, pulses=None, version=6.0, line_end="", spare_line=False
):
    rows, products, channels, bins = cube.shape
    lines, data_lines = [], -(-bins // 20)
    count = 6 + products * channels * (2 + data_lines)
    bin_time = f"{1e6 * gate * period / bins:12.4f}"
    for row, pulse in enumerate(range(rows) if pulses is None else pulses):
        lines += [f"EPN{version:5.2f}{count:{6 if version >= 6.3 else 4}d} made from EPN 5.00"]
        lines += [f"{NAME.decode():24}{period:16.12f}{dm:8.3f}", f"{'':29}{START_MJD:10.3f}", ""]
        lines += [
            "0" * (17 if version > 6 else 16) + f"{products:2d}{channels:4d}{bins:4d}{2 * bin_time}{1:6d}"
        ]
        lines += ["-" * 80]
        for channel, product in np.ndindex(channels, products):
            scale, low, levels = _levels(cube[row, product, channel])
            name, centre = "IQUV"[product], channel_frequencies(channels)[channel] / 1000
            lines += [
                f"{name:8}{channel:4d}{1:4d}{centre:12.8f}{'GHz':>8}{1:12.6f}{'MHz':>8}"
                f"{1e6 * pulse * period:17.5f}"
            ]
            lines += [f"{scale:12.5E}{low:12.5E}{0:12.5E}{period:16.12f}"]
            digits = "".join(f"{level:04X}" for level in levels).ljust(80 * (data_lines + spare_line), "0")
            lines += [digits[start : start + 80] for start in range(0, len(digits), 80)]
    path.write_bytes(
        "".join((line.rstrip() if line_end else line.ljust(80)) + line_end for line in lines).encode()
    )
    return path
