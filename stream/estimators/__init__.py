"""The estimators as plain functions on (channels, samples) arrays, with the published settings as defaults."""

from ictanet.stream.estimators.binned import normalized_transfer_entropy, transfer_entropy, transfer_entropy_profile
from ictanet.stream.estimators.degenerate import DegenerateSignalWarning
from ictanet.stream.estimators.gamma import order_parameter
from ictanet.stream.estimators.granger import rcgci, rcgci_p_values
from ictanet.stream.estimators.infodyn import InformationDynamics, information_dynamics
from ictanet.stream.estimators.mixed_embedding import pmime
from ictanet.stream.estimators.symbolic import symbolic_transfer_entropy

__all__ = [
    "DegenerateSignalWarning",
    "InformationDynamics",
    "information_dynamics",
    "normalized_transfer_entropy",
    "order_parameter",
    "pmime",
    "rcgci",
    "rcgci_p_values",
    "symbolic_transfer_entropy",
    "transfer_entropy",
    "transfer_entropy_profile",
]
