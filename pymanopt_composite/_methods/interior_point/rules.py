"""The constants of the interior-point method.

A name in brackets is the option of IPOPT (Waechter and Biegler, 2006) that has this rule
and this value. The gap is the barrier parameter times the degree of the cones.
"""

# The start. On a convex problem a step can cut the gap a hundredfold, and too small a gap
# or penalty costs many more steps than too large a one.
CONVEX_START = 10.0  # the factor on both

# The monotone rule of Fiacco and McCormick. A barrier problem is solved when both the
# residual times the length, and the complementarity, are within so many gaps.
RESIDUAL_FACTOR = 10.0  # [barrier_tol_factor]
SHIFTED_RESIDUAL_FACTOR = 1.0  # where the matrix is indefinite, and so the path may fork
COMPLEMENTARITY_FACTOR = 3.0  # without it, the gap outruns the multipliers of flat minima
# The gap is then multiplied by a power of the relative gap, between two limits.
SUPERLINEAR_POWER = 0.5  # [mu_superlinear_decrease_power, less one]
LINEAR_FALL = 0.2  # [mu_linear_decrease_factor]
STEEPEST_FALL = 0.01
# Near a saddle a barrier problem seems solved, and the gap falls too soon. So after this
# many steps at one gap, it rises to a multiple of what the later half of them have gained.
MAX_CENTRING_STEPS, GAP_OVER_GAIN = 10, 5.0

# The predictor and corrector of Mehrotra (1992).
CENTRING_POWER = 3  # of the share of the gap that the predictor would leave
MIN_CENTRING = 1e-4  # of the gap: the least that a step aims for
MIN_FRACTION = 0.9  # of the way to the boundary, after a step that it blocks at once
SHORT_STEP = 0.1  # a corrector that leaves no more is weighted by the predictor's length
MAX_SHORT_STEPS = 5  # in a row, before the monotone rule takes over

# The penalty parameter, steered as by Curtis (2012).
MAX_VIOLATION = 2.0  # gaps: a greater exact penalty has multipliers near their limits
STEERING_SHARE = 0.1  # of the feasibility that a step without the objective would gain
STEERING_RISE, MAX_STEERINGS = 1 / 0.3, 2  # the factor, and how often in one iteration
CENTRED_RISE = 5.0  # where a solved barrier problem is violated
CONVEX_RISE = 10.0  # the same between Mehrotra's steps
CEILING = 10.0  # times the first violation: no line search goes above it
MIN_SHARE_OF_PENALTY = 1e-3  # if no multiplier reaches it, a convex problem's penalty falls
MIN_PENALTY = 1e-4  # but no further than this
MAX_FUTILE_RISE = 1e4  # without halving the violation: the method has stalled

# The inertia correction: a multiple of the metric, added until the matrix is definite.
FIRST_SHIFT = 1e-4  # of the curvature [first_hessian_perturbation]
SHIFT_RISE = 3.0  # between tries, and the fall between iterations [1 / perturb_dec_fact]
MAX_SHIFTS = 80
PROXIMAL_SHIFT = 1e-2  # of gap / length**2: it keeps the path from drifting along a face
# Of residual / length, on a curved manifold. The Weingarten term rests on a multiplier
# that errs by about so much, and steps along a flat valley would follow that error.
CURVED_SHIFT = 0.3
MIN_SHIFT = 1e-13  # of the curvature: with less, rounding drives a step along a face
TOLERANCE = 1e-3  # of each linear solve

# The line search.
MAX_CORRECTIONS = 4  # of second order [max_soc]
MAX_CORRECTION = 100.0  # times the step: beyond it they diverge

# The finish on the structure.
FIRST_FINISH = 1e-6  # of the objective: the gap at which the structure usually shows
NEXT_FINISH = 0.03  # of the gap at the last try
INDICATOR_FALL = 4.0  # of the parameter, over which Tapia's indicator compares curvatures
LAST_GAP = 1e-19
