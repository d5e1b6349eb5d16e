"""The greatest key that each rank reaches: one fold over the layers."""
