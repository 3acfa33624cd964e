"""Training the neural networks. This is the only package that imports torch."""
