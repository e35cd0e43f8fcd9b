"""Reading a solver's files into variables.

`spec` holds the keys of an output, `formats` reads one variable from one file, `transforms` and
`resampling` process it, and `reading` runs these steps in order. A bad file raises ValueError.
Nothing here knows about campaigns.
"""
