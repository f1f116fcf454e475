"""All time logic: from an index and a period to positions in the folded matrix."""
