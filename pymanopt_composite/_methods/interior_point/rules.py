"""The constants of the interior-point method.

The *gap* is the duality gap on the central path: the barrier parameter times the total
degree of the cones. The *relative gap* is the gap over the size of the objective. The
*residual* is the norm of the gradient of the Lagrangian. The *length* is the larger of the
point's norm and an estimate of the distance from the start to a solution. The *limit* of a
constraint's multiplier is the weight of the constraint's exact penalty.

A name in brackets is the option of IPOPT (Waechter and Biegler, 2006) that has this rule
and this value.
"""

# --- The start ---

# On a convex problem, the first gap and the first penalty parameter are this many times
# their estimates. A step can cut the gap a hundredfold there, so too small a gap or penalty
# costs many more steps than too large a one.
CONVEX_START_FACTOR = 10.0
# The estimate of the first gap includes the decrease of ``f`` in one gradient step. That
# step must achieve this share of the decrease that the gradient predicts.
CAUCHY_SHARE = 0.25
# A gradient step that gains less is multiplied by this factor, and tried again.
CAUCHY_CONTRACTION = 0.1
# After this many trials, the gain counts as zero.
MAX_CAUCHY_TRIALS = 20

# --- The monotone rule for the barrier parameter (Fiacco and McCormick, 1968) ---

# A barrier problem counts as solved only if ``residual * length`` is at most this many
# times the gap [barrier_tol_factor].
RESIDUAL_FACTOR = 10.0
# This stricter factor applies if the last matrix needed a shift. Where the matrix is
# indefinite, the central path may split into branches toward different minimizers.
SHIFTED_RESIDUAL_FACTOR = 1.0
# The complementarity must also be at most this many times the gap. At a flat minimum the
# test of the residual passes easily, and alone would lower the gap faster than the
# multipliers can follow.
COMPLEMENTARITY_FACTOR = 3.0
# Once the barrier problem is solved, the gap is multiplied by this power of the relative
# gap [mu_superlinear_decrease_power, less one].
SUPERLINEAR_POWER = 0.5
# The factor on the gap is at most this number [mu_linear_decrease_factor].
LINEAR_FALL = 0.2
# The factor on the gap is at least this number.
STEEPEST_FALL = 0.01
# Near a saddle a barrier problem seems solved, and the gap falls too soon. So the gap may
# rise again after this many line searches at one barrier parameter.
MAX_CENTRING_STEPS = 10
# The gap then becomes at least this many times the total decrease of the barrier function
# in the second half of those searches.
GAP_OVER_GAIN = 5.0

# --- The predictor and corrector (Mehrotra, 1992) ---

# If the predictor would leave a share of the complementarity, the corrector aims for this
# power of that share.
CENTRING_POWER = 3
# The corrector aims for no less than this share of the complementarity.
MIN_CENTRING = 1e-4
# A step goes at least this share of the way to the boundary of a cone that blocks it. The
# share grows toward one as the boundary allows more of the full step.
MIN_FRACTION = 0.9
# A step counts as short if its length is below this number, where a full step has length
# one.
SHORT_STEP = 0.1
# At this many short steps in a row, the monotone rule takes over.
MAX_SHORT_STEPS = 5
# A step goes at most this share of the way to the boundary of an open manifold. Beyond the
# share 0.75, the retraction in ``_geometries/open_sets.py`` leaves the straight line that
# the step's linear model assumes.
MAX_SHARE_TO_OPEN_BOUNDARY = 0.74

# --- The penalty parameter, steered as by Curtis (2012) ---

# The constraints count as violated if their exact penalty exceeds this many times the gap.
# The multipliers are then near the limits that the penalty parameter sets.
MAX_VIOLATION = 2.0
# While they are violated, a step must lower the linearized violation by this share of what
# a step that ignores the objective would achieve.
STEERING_SHARE = 0.1
# Otherwise the penalty parameter is multiplied by this factor, and the step is recomputed.
STEERING_RISE = 1 / 0.3
# One iteration raises the penalty parameter in that way at most this many times.
MAX_STEERINGS = 2
# Under the monotone rule, the penalty parameter is multiplied by this factor if the barrier
# problem is solved and the constraints are still violated.
CENTRED_RISE = 5.0
# Between Mehrotra's steps, this factor replaces CENTRED_RISE. It also divides a penalty
# parameter that is too large.
CONVEX_RISE = 10.0
# Between Mehrotra's steps, the penalty parameter is too large if no multiplier reaches this
# share of its limit.
MIN_SHARE_OF_PENALTY = 1e-3
# A penalty parameter that is at most this number is not lowered.
MIN_PENALTY = 1e-4
# If the penalty parameter has grown by more than this factor since the violation last
# halved, the method halts as stalled. The run then minimizes the violation instead.
MAX_FUTILE_RISE = 1e4

# --- The inertia correction, which adds a multiple of the metric to Newton's matrix ---

# The first shift of an indefinite matrix is this share of the largest curvature of the
# Lagrangian [first_hessian_perturbation].
FIRST_SHIFT = 1e-4
# The shift is multiplied by this factor after each failure, and divided by it between
# iterations [1 / perturb_dec_fact].
SHIFT_RISE = 3.0
# One iteration tries at most this many shifts, and takes the last in any case.
MAX_SHIFTS = 80
# The shift is at least this factor times ``gap / length**2``, which keeps the path from
# drifting along a set of solutions.
PROXIMAL_SHIFT = 1e-2
# On a curved manifold the shift is at least this factor times ``residual / length``. The
# manifold's curvature enters the Hessian through the Weingarten term, which is computed
# from inexact multipliers and errs by about ``residual / length``. Without this shift, that
# error would decide the step in directions of little curvature.
CURVED_SHIFT = 0.3
# The shift is at least this share of the largest curvature. With less, rounding drives a
# step along a set of solutions.
MIN_SHIFT = 1e-13
# In each solve of Newton's equation, conjugate gradients reduce their residual by this
# factor.
CG_TOLERANCE = 1e-3

# --- The line search ---

# A search fails after this many trials, each half as long as the one before.
MAX_SEARCH_TRIALS = 50
# A search may not raise the violation above this many times a reference. The reference is
# the larger of the run's first violation and the violation at the distance
# ``Scales.length`` from the constraints. With too low a penalty parameter, the objective
# could otherwise pull the point far from the constraints.
VIOLATION_CEILING = 10.0
# A full step that fails gets at most this many second-order corrections [max_soc].
MAX_CORRECTIONS = 4
# A correction that is this many times as long as the step shows that the corrections
# diverge, and is dropped.
MAX_CORRECTION_LENGTH = 100.0

# --- The finish on the structure ---

# The first try to finish waits for this relative gap, at which the structure usually shows.
FIRST_FINISH_GAP = 1e-6
# After a failed try, the next waits until the relative gap has been multiplied by this
# factor.
FINISH_GAP_FALL = 0.03
# Tapia's indicator guesses the structure by comparing each barrier's curvature at two gaps.
# The two gaps must differ by at least this factor.
INDICATOR_FALL = 4.0
# The method gives up once the relative gap is below this number, which is far below
# rounding.
MIN_RELATIVE_GAP = 1e-19

# --- The refinement of the multipliers ---

# The multipliers are corrected at most this many times.
MAX_REFINEMENTS = 10
# The lengths of the corrections may add up to this number. They are measured in the norm of
# the barriers' curvatures, in which the boundary of a cone is at a distance of about one.
MAX_REFINEMENT_DISTANCE = 0.1
