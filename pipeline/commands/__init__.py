"""The subcommands of `reachline`, and the work of those that have no folder of their own."""
