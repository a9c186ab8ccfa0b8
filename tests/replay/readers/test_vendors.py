"""Each vendor's format that the docs claim, written byte by byte."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ictanet.replay import InputError
from ictanet.replay.readers import open_recording
from tests.signals import noise

NAMES = ("Fp1", "Fp2", "C3", "C4")
X = noise(4, 2560).round()


def nicolet(folder):
    (folder / "a.head").write_text(
        "start_ts=2020-01-01 12:00:00.000\nnum_samples=2560\nsample_freq=256\nconversion_factor=1\nnum_channels=4\n"
        f"elec_names=[{','.join(NAMES)}]\npat_id=1\nadm_id=1\nrec_id=1\nduration_in_sec=10\nsample_bytes=2\n"
    )
    X.T.astype("<i2").tofile(folder / "a.data")
    return folder / "a.head"


def egi_raw(folder):
    head = struct.pack(">i6hi5hih", 4, 2020, 1, 1, 12, 0, 0, 0, 256, 4, 1, 0, 0, 2560, 0)
    (folder / "a.raw").write_bytes(head + X.T.astype(">f4").tobytes())
    return folder / "a.raw"


def neuroscan(folder):
    head = bytearray(900)
    head[:12] = b"Version 3.0\0"
    struct.pack_into("10s12s", head, 225, b"01/01/20", b"12:00:00")
    struct.pack_into("<H", head, 370, 4)
    struct.pack_into("<H", head, 376, 256)
    struct.pack_into("<i", head, 864, 2560)
    struct.pack_into("<i", head, 886, 900 + 4 * 75 + 2 * X.size)
    struct.pack_into("<i", head, 894, 1)
    for name in NAMES:
        electrode = bytearray(name.encode().ljust(75, b"\0"))
        struct.pack_into("<ff", electrode, 19, len(head) % 97, len(head) % 89)
        struct.pack_into("<f", electrode, 59, 204.8)
        struct.pack_into("<f", electrode, 71, 1)
        head += electrode
    (folder / "a.cnt").write_bytes(head + X.T.astype("<i2").tobytes() + struct.pack("<Bll", 2, 0, 0))
    return folder / "a.cnt"


def eeglab_7_3(folder):
    from eeglabio.raw import export_set

    export_set(str(folder / "a.set"), 1e-6 * X, 256, list(NAMES), fmt="v7.3")
    return folder / "a.set"


def micromed(folder):
    zones = "ORDER LABCOD NOTE FLAGS TRONCA IMPED_B IMPED_E MONTAGE COMPRESS AVERAGE HISTORY DVIDEO".split()  # noqa: SIM905
    content = {
        "ORDER": struct.pack("<4H", 0, 1, 2, 3),
        "LABCOD": b"".join(
            struct.pack("<2x6s6s5ih8xH", name.encode(), b"G2", 0, 65535, 32768, -32768, 32768, 0, 1).ljust(128, b"\0")
            for name in NAMES
        ),
        "NOTE": struct.pack("<I40s", 512, "crisi è".encode("latin-1")),
    }
    head, body = bytearray(640), b""
    struct.pack_into("<6b", head, 128, 1, 1, 120, 12, 0, 0)
    head[175] = 4
    for k, zone in enumerate([*zones, "EVENT A", "EVENT B", "TRIGGER"]):
        part = content.get(zone, bytes(24))
        struct.pack_into("<8sII", head, 176 + 16 * k, zone.encode().ljust(8), 640 + len(body), len(part))
        body += part
    struct.pack_into("<I4H", head, 138, 640 + len(body), 4, 8, 256, 2)
    (folder / "a.TRC").write_bytes(head + body + (X.T + 32768).astype("<u2").tobytes())
    return folder / "a.TRC"


def openbci(folder):
    head = "%OpenBCI Raw EEG Data\n%Number of channels = 4\n%Sample Rate = 256 Hz\n"
    head += f"Sample Index, {', '.join(f'EXG Channel {k}' for k in range(4))}, Accel Channel 0, Timestamp\n"
    rows = (f"{k % 256}, {', '.join(map(str, row))}, 0.1, {1.7e9 + k / 256:.4f}\n" for k, row in enumerate(X.T))
    (folder / "OpenBCI-RAW.txt").write_text(head + "".join(rows))
    return folder / "OpenBCI-RAW.txt"


def muse(folder):
    rows = (f"{1.7e9 + k / 256:.3f},{','.join(map(str, row))},0\n" for k, row in enumerate(X.T))
    (folder / "muse.csv").write_text("timestamps,TP9,AF7,AF8,TP10,Right AUX\n" + "".join(rows))
    return folder / "muse.csv"


@pytest.mark.parametrize("write", [nicolet, egi_raw, neuroscan, eeglab_7_3, micromed, openbci, muse])
def test_the_signal_comes_back(tmp_path, write):
    recording = open_recording(write(tmp_path))
    in_uv = 1e6 if recording.layout.channels[0].unit == "V" else 1
    assert (recording.layout.rate_hz, recording.duration_s) == (256, 10)
    assert_allclose(in_uv * recording.read(100, 2560)[:4], X[:, 100:], atol=0.01)


def test_micromeds_notes_are_marks(tmp_path):
    assert [(mark.t, mark.text) for mark in open_recording(micromed(tmp_path)).marks] == [(2, "crisi è")]


def test_a_companion_without_its_header_says_what_is_missing(tmp_path):
    np.zeros(9).tofile(tmp_path / "a.fdt")
    with pytest.raises(InputError, match=r"Put its \.set file beside it"):
        open_recording(tmp_path / "a.fdt")
