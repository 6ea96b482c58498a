"""GIS layers to a network, and a result's features to layers.

Only `api`, `extra` and `spec` load without the optional libraries.
"""
