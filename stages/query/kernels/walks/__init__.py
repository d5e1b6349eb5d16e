"""The sum, over all walks from a source to a vertex, of the product of the factors of their edges."""
