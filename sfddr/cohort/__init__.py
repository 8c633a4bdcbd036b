"""Replaying many people: in parallel, in bounded memory, and resumably.

Each group of files is read and its people are put on a shelf on disk. Each person is replayed by
a worker, and the result is shelved. The outputs are made from the shelf in the order of the
inputs, so they do not depend on who did the work, or when.
"""
