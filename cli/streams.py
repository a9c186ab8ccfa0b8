"""`ictanet streams`."""


def streams() -> None:
    """List the LSL streams in reach."""
    from ictanet.cli.printing import print_table
    from ictanet.stream.inputs.lsl import WHAT_TO_CHECK, find_streams

    rows = [
        (
            s.name(),
            s.type(),
            s.channel_count(),
            f"{s.nominal_srate():g}" if s.nominal_srate() else "irregular",
            s.source_id(),
            s.hostname(),
        )
        for s in find_streams(2.0)
    ]
    if rows:
        print_table(("name", "type", "channels", "Hz", "source id", "computer"), rows)
    else:
        print(f"No LSL stream was found. {WHAT_TO_CHECK}.")
