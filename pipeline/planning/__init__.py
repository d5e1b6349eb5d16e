"""Which stages a config has, and which of them must run."""
