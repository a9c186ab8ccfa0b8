"""Loading pylsl so that it finds its library and keeps its chatter to itself."""

import os
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ictanet.config.errors import InputError

_OWN_CONFIGS = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")


@cache
def lsl() -> Any:
    """The pylsl module. The user's own LSL configuration is left in force."""
    config = os.environ.get("LSLAPICFG")
    if config and not Path(config).is_file():  # liblsl would go on without it, and multicast.
        raise InputError(f"LSLAPICFG names {config}, which is not a file. Correct it, or unset it.")
    if "PYLSL_LIB" not in os.environ and (spec := find_spec("mne_lsl")) and spec.origin:
        for library in Path(spec.origin).parent.glob("lsl/lib/liblsl*"):  # pylsl's wheel has none on aarch64.
            os.environ["PYLSL_LIB"] = str(library)
    try:
        import pylsl
    except RuntimeError:
        raise InputError("The LSL library was not found. Install liblsl, and name its file in PYLSL_LIB.") from None
    paths = [Path(name).expanduser() for name in (config, *_OWN_CONFIGS) if name]
    own = next((path.read_text(errors="replace") for path in paths if path.is_file()), "")
    if "[log]" not in own:
        pylsl.set_config_content(f"{own}\n[log]\nlevel = -3\n")
    return pylsl
