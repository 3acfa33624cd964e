"""Digital twins of industrial equipment: sensor streams in, replacement decisions out."""

__version__ = "0.1.0"
