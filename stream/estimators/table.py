"""The estimators that the pipeline can run. Topics, metrics, store and dashboard all follow this table."""

from collections.abc import Callable
from dataclasses import dataclass

from ictanet.config.settings import Settings
from ictanet.stream.estimators.methods import infodyn
from ictanet.stream.estimators.methods.gamma import OrderParameter
from ictanet.stream.estimators.methods.pmime import Search
from ictanet.stream.estimators.methods.rcgci import RestrictedGranger
from ictanet.stream.estimators.methods.ste import SymbolicTransfer
from ictanet.stream.estimators.methods.te import BinnedTransfer
from ictanet.stream.estimators.network import Estimator


@dataclass(frozen=True)
class Method:
    title: str
    explanation: str
    build: Callable[[Settings, int], Estimator]
    """From the settings, and the samples between windows."""
    long_window: Callable[[Settings, int], bool] = lambda _settings, _channels: False
    directed: bool = True
    node_measures: tuple[str, ...] = ()


METHODS = {
    "ste": Method(
        "Pattern flow (STE)",
        "How much the shape of one channel's wave foretells the shape of another's.",
        SymbolicTransfer.configured,
        long_window=lambda _settings, _channels: True,
    ),
    "gamma": Method(
        "Coupling (γ̂)",
        "How closely two channels grow more and less regular together; it has no direction.",
        OrderParameter.configured,
        long_window=lambda _settings, _channels: True,
        directed=False,
    ),
    "te": Method(
        "Amplitude flow (TE)",
        "How much one channel's level foretells another's, one pair at a time.",
        BinnedTransfer.configured,
    ),
    "infodyn": Method(
        "Linear flow (VAR)",
        "How much one channel improves a linear forecast of another, beyond all the rest.",
        infodyn.configured,
        long_window=infodyn.needs_long_window,
        node_measures=("storage", "transfer"),
    ),
    "pmime": Method(
        "Direct flow (PMIME)",
        "The few channels that best foretell each channel, linearly or not, once the others are known.",
        Search.configured,
    ),
    "rcgci": Method(
        "Sparse linear flow (RCGCI)",
        "The few channels that a sparse linear forecast of each channel cannot do without.",
        RestrictedGranger.configured,
    ),
}
