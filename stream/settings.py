"""The whole settings: the common sections, and one for each estimator in the table."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import create_model

from ictanet.config.loading import read_settings
from ictanet.config.settings import EstimatorIds, Settings
from ictanet.stream.estimators.table import METHODS


def load_settings(
    preset: str = "scalp", config: Path | str | None = None, overrides: Mapping[str, Any] | None = None
) -> Settings:
    """From a preset, then a TOML file, then `overrides`, which has dotted keys such as `signal.high_hz`."""
    return read_settings(settings_model(), preset, config, overrides)


def settings_model() -> type[Settings]:
    return _model_for(tuple(METHODS))


class _PicklableSettings(Settings):
    def __reduce__(self) -> tuple[Any, ...]:
        """A worker process cannot import a class that is made at run time, so it makes its own."""
        return _from_values, (self.model_dump(),)


def _from_values(values: dict[str, Any]) -> Settings:
    return settings_model().model_validate(values)


@cache
def _model_for(estimators: tuple[str, ...]) -> type[Settings]:
    fields: dict[str, Any] = {"estimators": (EstimatorIds, estimators)}
    for name in estimators:
        section = METHODS[name].settings
        fields[name] = (section, section())
    return create_model("Settings", __base__=_PicklableSettings, **fields)


def settings_from_arguments(
    preset: str,
    config: Path | str | None,
    estimators: Sequence[str] | None,
    channels: Sequence[str] | None,
    reference: str | None,
    settings: Mapping[str, Any] | None,
) -> Settings:
    """For the Python API, which has shortcuts for three keys."""
    shortcuts = {"estimators": estimators, "channels.use": channels, "signal.reference": reference}
    overrides = dict(settings or {})
    overrides.update({key: value for key, value in shortcuts.items() if value})
    return load_settings(preset, config, overrides)
