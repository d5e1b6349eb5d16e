"""What the stages share, in floors: each folder says which others it may import."""
