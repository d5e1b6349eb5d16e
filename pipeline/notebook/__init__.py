"""What a `Run` is built from: questions in this process, on the tables of a snapshot."""
