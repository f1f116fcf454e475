"""In what order do the stages run, and how is a result put together?

Start at `pipeline.py`. The stages themselves lie in the folders below, and see only plain arrays.
"""
