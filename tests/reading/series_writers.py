"""Write SIGPROC and PRESTO time series."""

import struct


def _text(words):
    return struct.pack("<i", len(words)) + words.encode()


def write_tim(path, samples, **keys):
    keys = {"source_name": "J1234+5678", "data_type": 2, "nchans": 1, "tsamp": 1e-3} | keys
    header = _text("HEADER_START")
    for key, value in ({"nbits": 8 * samples.itemsize} | keys).items():
        code = "<b" if key == "signed" else "<i" if isinstance(value, int) else "<d"
        header += _text(key) + (_text(value) if isinstance(value, str) else struct.pack(code, value))
    path.write_bytes(header + _text("HEADER_END") + samples.tobytes())
    return path


def write_presto(path, samples, observed=()):
    entries = {
        "Data file name without suffix": path.stem,
        "Object being observed": "J1234+5678",
        "Number of bins in the time series": samples.size,
        "Width of each time series bin (sec)": 0.001,
        "Any breaks in the data? (1 yes, 0 no)": int(bool(observed)),
    } | {f"On/Off bin pair #{n + 1:3d}": f"{on:<11d}, {off}" for n, (on, off) in enumerate(observed)}
    path.with_suffix(".inf").write_text("".join(f" {key:39}=  {value}\n" for key, value in entries.items()))
    samples.astype("<f4").tofile(path)
    return path
