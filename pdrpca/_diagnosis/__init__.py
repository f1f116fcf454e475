"""Why does this input look wrong, and what should the user do?

Start at `misread.py`. Each message names a cause and the line that mends it; nothing here changes the data.
"""
