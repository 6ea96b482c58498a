"""The changes that scenarios are made of.

A change names its elements by id or by tag, one or a list of them; left out, they are all that it
fits. A number is SI, and a string carries its unit. Each change acts on what those before it left.
"""
