"""From recorded channels to the clean signals of a network's nodes."""
