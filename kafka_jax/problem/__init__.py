"""The seam between the model families and everything that is built on them.

A `Family` declares its models and quantities. A model turns a stock into a `Problem`. An engine
sees only the problem's `Target`, and a forecast only its `Dynamics`. None of them imports a family.
"""
