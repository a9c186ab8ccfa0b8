"""The messages, the link to a broker, and the embedded broker."""
