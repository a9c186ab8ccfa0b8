"""`ictanet streams`."""

SEARCH_S = 2.0
"""Time for streams on other computers to answer."""


def streams() -> None:
    """List the LSL streams in reach."""
    from ictanet.cli.printing import print_table
    from ictanet.stream.inputs.lsl import WHAT_TO_CHECK, find_streams

    rows = []
    for stream in find_streams(SEARCH_S):
        rate = f"{stream.nominal_srate():g}" if stream.nominal_srate() else "irregular"
        rows.append((stream.name(), stream.type(), stream.channel_count(), rate, stream.source_id(), stream.hostname()))
    if rows:
        print_table(("name", "type", "channels", "Hz", "source id", "computer"), rows)
    else:
        print(f"No LSL stream was found. {WHAT_TO_CHECK}.")
