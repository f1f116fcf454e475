"""Labels in, labels out."""
