"""Names that this computer's file system takes."""

import re
import sys

_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE)


def allowed_name(name: str) -> str:
    """Windows takes some names for devices, and drops a final dot or space. Elsewhere nothing changes."""
    windows = sys.platform == "win32"
    if windows and _DEVICE.match(name):
        name = f"_{name}"
    if windows and name.endswith((".", " ")):
        name = f"{name}_"
    return name
