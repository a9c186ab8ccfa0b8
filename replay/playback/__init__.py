"""A recording as a stream: the playlist, its pace, and the LSL outlet."""
