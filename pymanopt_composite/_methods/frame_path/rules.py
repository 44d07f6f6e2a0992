"""The tuning constants of the barrier path on a matrix with orthonormal columns.

The *gap* is the barrier parameter times twice the number of entries. A point is *centred*
if it nearly minimizes the barrier problem for the present gap. The *alternation* is the
method of proximal and Newton steps from which the path takes over. CG stands for conjugate
gradients.
"""

from ...manifolds._frames import ORTHONORMAL

# --- When the path takes over (handover.py) ---

# The path is used only for matrices with at most this many columns. Its Cholesky factor has
# a row for each pair of columns, so this limit allows about 6,000 rows.
MAX_COLUMNS = 110
# The path starts only if the remaining time allows this many steps, with one factor each.
# Fewer steps would gain nothing.
MIN_AFFORDABLE_STEPS = 10
# The path starts only if the available memory has this many bytes for each number that the
# preconditioner stores, which is room for four copies.
BYTES_PER_ENTRY = 32
# The alternation is stuck if this many iterations in a row have not reduced the residual by
# PROGRESS_FACTOR. So many iterations cost about as much as a whole run of the path.
PATIENCE = 6
# The alternation makes progress when its residual falls to this share.
PROGRESS_FACTOR = 1e-3
# The problem is stiff if the step size times the largest entry of the multiplier is below
# this number. A proximal step then barely moves a column. On other problems, such as sparse
# PCA, the path is slower than the alternation.
STIFF_STEP = 0.05

# --- The barrier parameter (path.py) ---

# A point is centred once Newton's decrement is below this share of the gap. So small a
# share makes the point travel along flat valleys of the objective while the gap is still
# large. The smoothing then keeps the valleys straighter, which allows longer steps.
CENTRED_DECREMENT = 0.01
# At a centred point, the gap is multiplied by this factor.
GAP_FALL = 0.05
# If centring took at most this many Newton steps, the factor is squared.
QUICK_CENTRING_STEPS = 2
# The path ends once the gap is below this share of the regularizer's value. The share is so
# small because the residual falls only with the square root of the gap. The entries of a
# column decay geometrically away from its peak, so at every gap some entries are neither
# clearly zero nor clearly nonzero.
LAST_GAP = 1e-20
# The path ends after this many Newton steps at the latest.
MAX_NEWTON_STEPS = 600

# --- One Newton step (path.py) ---

# Each dual variable of the barrier is kept above this share of the value that it would have
# if the point were exactly centred. A smaller dual variable would understate the barrier's
# curvature, and let the Newton step carry its entry far past zero.
MIN_DUAL_SHARE = 0.3
# CG reduces its residual by this factor.
CG_TOLERANCE = 0.03
# CG takes at most this many Hessian products for one step.
MAX_CG_ITERATIONS = 200
# The line search shortens a rejected step by this factor.
SEARCH_CONTRACTION = 0.4
# The line search gives up after this many lengths, and the point then counts as centred.
MAX_SEARCH_TRIALS = 12
# The search compares values of the cost only if Newton's decrement exceeds this multiple of
# their rounding error. The margin is wide, so that values can judge a shortened step too.
MIN_VISIBLE_DECREMENT = 1e4

# --- The preconditioner (preconditioner.py) ---

# A tridiagonal model of the Hessian H, with the diagonal D and the off-diagonal part C, is
# used only if norm(H v - D v - C v) is below this share of norm(C v), for a random v.
MAX_BAND_ERROR = 0.2
# With the multiplier L, the diagonal of the model of column j is raised by this share of
# abs(L[j, j] - Band.floor[j]). The shift is about the curvature of the Lagrangian along
# changes of the column that vary slowly from row to row.
MULTIPLIER_SHIFT = 0.2
# The corrections toward the manifold end once no entry of X' X - I exceeds this number,
# which is safely within what the manifold accepts as rounding.
ORTHONORMALITY_TOLERANCE = ORTHONORMAL / 3
# If a correction leaves more than this share of the error in X' X - I, the corrections stop
# and the polar factor takes the point to the manifold.
CORRECTION_CONTRACTION = 1e-3
