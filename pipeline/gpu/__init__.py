"""Whether a run uses the GPU, and the self-test that a GPU must pass first."""
