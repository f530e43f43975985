"""The package's edge: file formats, xarray and pandas. No layer below knows those libraries.

reading    `read_points`, with a module for each format
write      `write_weights`, and writing a file whole or not at all
labels     from labelled data to plain arrays, and back
mean       `mean`, which takes the labels off and calls `nbsupport.means`
estimate   its result, with the labels back on
"""
