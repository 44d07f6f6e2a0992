"""The primal-dual penalty-interior-point method behind ``BarrierNewton``.

To minimize ``f(x) + sum(g_i(c_i(x)))``, the method replaces each ``g_i`` by a logarithmic
barrier of its epigraph, and most constraints by an exact penalty. Newton steps follow the
minimizers of this smooth problem, the *central path*, as the barrier parameter falls. The
points of the path only approach the solution's *structure*, which is its pattern of zeros,
ties or rank. So the run guesses the structure from the path, and finishes with Newton's
method restricted to that structure. There is no proof of global convergence for this
combination of rules.

The modules, in reading order:

- ``path``: the iteration, which sets the barrier and penalty parameters and tries to
  finish.
- ``barrier_problem``: the smooth problem, with its barriers and its exact penalty.
- ``scales``: the lengths and gradient norms that free the parameters from units.
- ``inertia``: the shift that makes Newton's matrix definite.
- ``steps``: Mehrotra's step, and the step with a line search.
- ``refinement``: accurate multipliers for a run that has to end on the path.
- ``rules``: the constants.

The barriers themselves are in ``regularizers/_barriers``.
"""

from .path import InteriorPoint

__all__ = ["InteriorPoint"]
