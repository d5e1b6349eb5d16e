"""Division of whole numbers that rounds up. It imports nothing, so a run that loads no NumPy can use it too."""


def divide_up(total: int, size: int) -> int:
    """How many groups of `size` it takes to hold `total` items: `divide_up(10, 4)` is 3.

    Unlike `math.ceil(total / size)`, it is exact for integers that a float cannot hold.
    """
    return -(-total // size)
