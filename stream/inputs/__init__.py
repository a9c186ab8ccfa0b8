"""What a source yields, and the LSL inlet."""
