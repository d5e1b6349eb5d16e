"""The output folder: what it holds, who may write it, and how tables are published whole."""
