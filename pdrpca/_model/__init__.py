"""Series as plain arrays: normalise, solve, score and fill."""
