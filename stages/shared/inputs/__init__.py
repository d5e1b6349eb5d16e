"""The user's files: finding them, reading them as they were written, and making sense of ids."""
