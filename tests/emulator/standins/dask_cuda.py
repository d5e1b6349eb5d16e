import distributed


class LocalCUDACluster(distributed.LocalCluster):
    """A machine with two emulated devices."""

    def __init__(self, **kwargs):
        super().__init__(n_workers=2, **kwargs)
