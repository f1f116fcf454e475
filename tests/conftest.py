import pdrpca  # noqa: F401  (registers .rpca for every test file)
