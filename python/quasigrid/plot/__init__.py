"""Pictures of a surrogate. They need matplotlib, which the ``plot`` extra installs.

Each function draws on the axes ``ax``, or on those of a new figure, and returns them. An input is
given by name or by position, and ``output`` is an index into one output of the model. If that is a
dict, ``output`` is a name or ``(name, *index)``. A complex number shows as its two parts.
"""

from ._fits import convergence, decay, left_out, nodes
from ._shares import sobol
from ._slices import slice_1d, slice_2d
from ._spread import band, distribution

__all__ = [
    "band",
    "convergence",
    "decay",
    "distribution",
    "left_out",
    "nodes",
    "slice_1d",
    "slice_2d",
    "sobol",
]

# They are pickled and documented under this name.
for _name in __all__:
    globals()[_name].__module__ = __name__
