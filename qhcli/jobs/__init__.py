"""From paths and settings to finished files, with no Click.

`planning` finds which inputs make which output, a `Job` makes one output, and `running` sees a
list of them through, here or on a cluster.
"""
