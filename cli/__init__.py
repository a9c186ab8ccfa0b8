"""The ictanet command: one file a command."""
