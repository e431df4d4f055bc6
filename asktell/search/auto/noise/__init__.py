"""The programme for readings that scatter."""
