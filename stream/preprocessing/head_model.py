"""Lead fields, and the two operators made from them: REST and sLORETA."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from ictanet.config.errors import InputError
from ictanet.stream.arrays import Floats, Integers
from ictanet.stream.preprocessing.labels import scalp_positions, site

HEAD_RADIUS_M = 0.095
GRID_MM = 12.0
REGULARISATION = 1e-3


@dataclass(frozen=True)
class HeadModel:
    lead_field: Floats
    """(electrodes, voxels, orientations), against infinity."""
    voxels: Floats
    electrodes: Floats

    def regions(self) -> Integers:
        """Each voxel's nearest electrode."""
        return np.asarray(np.linalg.norm(self.voxels[:, None] - self.electrodes, axis=2).argmin(axis=1))


@lru_cache(maxsize=4)
def head_model(names: tuple[str, ...], forward: str = "") -> HeadModel:
    """From the user's forward solution, or else from a four-shell sphere, which needs no download."""
    return _from_file(names, Path(forward)) if forward else _sphere(names)


def _sphere(names: Sequence[str]) -> HeadModel:
    import mne

    if unknown := [name for name in names if name not in scalp_positions()]:
        raise InputError(
            f"REST and sLORETA need scalp positions, and {', '.join(unknown[:5])} have none. "
            "Leave them out, or set signal.forward to your own forward solution."
        )
    electrodes = HEAD_RADIUS_M * np.array([scalp_positions()[name] for name in names])
    with mne.use_log_level("ERROR"):
        info = mne.create_info(list(names), 200.0, "eeg")
        info.set_montage(mne.channels.make_dig_montage(dict(zip(names, electrodes, strict=True)), coord_frame="head"))
        sphere = mne.make_sphere_model((0.0, 0.0, 0.0), HEAD_RADIUS_M)
        grid = mne.setup_volume_source_space(pos=GRID_MM, sphere=sphere, exclude=30.0)
        solution = mne.make_forward_solution(info, None, grid, sphere, meg=False)
    brain = solution["source_rr"][:, 2] > -0.03
    lead_field = solution["sol"]["data"].reshape(len(names), -1, 3)
    return HeadModel(lead_field[:, brain], solution["source_rr"][brain], electrodes)


def _from_file(names: Sequence[str], path: Path) -> HeadModel:
    import mne

    try:
        solution = mne.read_forward_solution(path, verbose="ERROR")
    except Exception as error:  # mne raises many kinds on a file that is not its own.
        raise InputError(f"Cannot read {path} as a forward solution ({error}). Give a -fwd.fif file.") from None
    known = [site(name) for name in solution["info"]["ch_names"]]
    if missing := [name for name in names if site(name) not in known]:
        raise InputError(f"{path} has no lead field for {', '.join(missing[:5])}. Leave them out, or add them to it.")
    rows = [known.index(site(name)) for name in names]
    lead_field = np.asarray(solution["sol"]["data"][rows], np.float64).reshape(len(rows), solution["nsource"], -1)
    return HeadModel(lead_field, solution["source_rr"], np.array([solution["info"]["chs"][r]["loc"][:3] for r in rows]))


def rest_operator(lead_field: Floats) -> Floats:
    """Any common reference → infinity (Yao 2001): estimate the average that re-referencing removed, and add it."""
    gain = lead_field.reshape(len(lead_field), -1)
    centring = np.eye(len(gain)) - 1 / len(gain)
    return np.asarray(centring + gain.mean(axis=0) @ np.linalg.pinv(centring @ gain, rcond=1e-6) @ centring)


def sloreta_operator(lead_field: Floats) -> Floats:
    """(voxels, orientations, electrodes): the minimum norm, standardised by each voxel's own block of its resolution.

    The length of a voxel's vector peaks exactly at a point source (Pascual-Marqui 2002).
    """
    gain = lead_field - lead_field.mean(axis=0)
    flat = gain.reshape(len(gain), -1)
    gram = flat @ flat.T
    inverse = np.linalg.inv(gram + REGULARISATION * np.trace(gram) / len(gram) * np.eye(len(gram)))
    estimate = np.einsum("evo,ef->vof", gain, inverse)
    values, vectors = np.linalg.eigh(np.einsum("voe,evp->vop", estimate, gain))
    scale = np.where(values > 1e-10 * values[:, -1:], np.abs(values), np.inf) ** -0.5
    return np.asarray((vectors * scale[:, None]) @ vectors.swapaxes(1, 2) @ estimate)


def region_operator(model: HeadModel, good: Sequence[bool]) -> Floats:
    """(regions, good electrodes): each region's mean standardised current towards its electrode.

    A current's size would be rectified, and so distort every linear estimator; its outward part stays linear.
    """
    lead_field = model.lead_field[np.asarray(good)]
    operator, regions = sloreta_operator(lead_field), model.regions()
    outward = model.lead_field[regions, np.arange(len(regions))]
    along = np.einsum("vo,voe->ve", outward / np.linalg.norm(outward, axis=1, keepdims=True), operator)
    members = regions == np.arange(len(model.electrodes))[:, None]
    means = members @ along / members.sum(axis=1, keepdims=True).clip(1)
    return np.asarray(means / np.linalg.norm(means, axis=1, keepdims=True).clip(1e-30))
