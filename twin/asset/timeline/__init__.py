"""An asset's past, kept so that it can be corrected. The part's state is derived from it.

Everything on a timeline has a *position*. That is its time in microseconds or, where age is counted
in cycles, the number of its cycle, which goes on rising from one part to the next.
"""
