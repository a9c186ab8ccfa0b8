"""Each metric's plain name and explanation, and how numbers are written."""

METRICS = {
    "degree_mean": ("Links per channel", "How many links, in and out, a channel has on average."),
    "degree_sd": ("Unevenness of links", "How much channels differ in their number of links; hubs raise it."),
    "path_length": ("Path length", "How many links it takes to get from one channel to another it can reach."),
    "small_worldness": (
        "Small-worldness",
        "Above 1, the network is more clustered than chance, yet its paths are short.",
    ),
    "assortativity": ("Hub-to-hub tendency", "Above 0, busy senders link to busy receivers; below 0, to quiet ones."),
    "strength_mean": ("Flow per channel", "The summed weight of a channel's flows, in and out, on average."),
    "storage_mean": ("Self-predictability", "How well a channel's own past foretells it, on average."),
    "transfer_mean": ("Flow from all others", "How much all other channels add to a channel's forecast, on average."),
}
STATISTICS = {
    "Change": "The later mean against the earlier one; within 5% counts as none.",
    "d": "Cohen's d: the change in units of the usual scatter.",
    "AUROC": "The chance that a later value is above an earlier one; 0.5 is no change.",
    "p": "Wilcoxon's rank-sum test, on windows that do not overlap.",
}
ARROWS = {"increase": "▲", "decrease": "▼", "none": "="}


def metric_title(metric: str) -> str:
    return METRICS.get(metric, (metric,))[0]


def metric_explanation(metric: str) -> str:
    return METRICS.get(metric, ("", ""))[1]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def number(value: float | None, form: str = ".3g") -> str:
    """An undefined value is a dash, never 0."""
    return "–" if value is None or value != value else format(value, form.replace(".", "z.")).replace("-", "−")
