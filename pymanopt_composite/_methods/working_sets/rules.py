"""The tuning constants of the working sets.

A *round* is one iteration: a pass over all the data, and a subproblem on the working set.
Its *target* is the residual to which the subproblem is solved. A *violator* is a column
outside the support that violates its optimality condition, and the support has *settled*
when violators are few. A *matrix-free* round uses products with the set's columns and no
Gram matrix. CG stands for conjugate gradients.
"""

# --- The accuracy of a round (passes.py, working_set.py) ---

# The target is at most this share of the residual at the start of the round.
MAX_FORCING = 0.07
# Once the support has settled, a more accurate round may be the last, and spare further
# passes over the data. So the target is multiplied by one of these numbers. The first
# applies if Newton's equation is solved by a Cholesky factor, with which accuracy is cheap.
# The second applies on a small set, and the third otherwise.
SETTLED_WITH_FACTOR, SETTLED_ON_SMALL_SET, SETTLED_OTHERWISE = 1e-7, 1e-4, 1e-2
# A set is small if this many products with its columns take less time than one product with
# all the data.
SMALL_SET_PRODUCTS = 8
# CG need not go below this share of the target, as one Newton step should then reach the
# target.
CG_SHARE_OF_TARGET = 0.25
# The alternation on a subproblem yields at most this many iterates, its start included.
MAX_INNER_ITERATES = 50

# A subproblem is also solved if each entry of its residual, relative to that entry of the
# gradient, is at most this share of the run's tolerance.
ENTRY_SHARE_OF_TOLERANCE = 0.5
# An unpenalized entry never meets that bound, since its gradient tends to zero. So a
# subproblem is solved too once its relative residual is this share of the tolerance.
NORM_SHARE_OF_TOLERANCE = 1e-3
# A larger relative residual than this is called loose. It can only meet a tolerance that
# the user has loosened.
LOOSE_RESIDUAL = 1e-9

# --- The number of proximal steps before each Newton step (working_set.py) ---

# Without a Gram matrix, a proximal step costs as much as one product of CG. The more
# products the rounds take, the more proximal steps are worth taking. So one step is allowed
# for every this many products of the longest round so far.
PRODUCTS_PER_PROXIMAL_STEP = 10
# A matrix-free round allows at least this many steps.
MIN_PROXIMAL_STEPS = 2
# With a Gram matrix, the steps together may take about as long as a Cholesky factorization.
# On a small set, that time allows this many steps.
MIN_STEPS_ON_MODEL = 24
# On a large set, that time allows one step for every this many columns.
COLUMNS_PER_PROXIMAL_STEP = 16
# With or without a Gram matrix, at most this many steps are allowed.
MAX_PROXIMAL_STEPS = 60

# --- Whether to form a Gram matrix (working_set.py) ---

# A working set with more columns than this gets no Gram matrix, since a factorization would
# cost more than conjugate gradients do.
MAX_GRAM_COLUMNS = 3000
# A matrix-free round takes about this many products if the columns are orthogonal. The
# expected number grows with the square root of the condition number.
PRODUCTS_IF_ORTHOGONAL = 7
# The estimate of the condition number assumes that the other columns explain at most this
# share of a column's variance, which keeps the estimate finite.
MAX_EXPLAINED_SHARE = 0.95
# The expected number of products has this limit if Newton's equation would be solved by CG
# even with a Gram matrix. The matrix then only makes each product cheaper.
MAX_EXPECTED_PRODUCTS = 30
# A Cholesky factorization of order n takes the time FACTOR_TIME * n**3. The unit of time is
# one multiplication in a sparse product.
FACTOR_TIME = 1 / 54

# --- Steps on quadratic models (working_set.py) ---

# After the first model step of a round, at most this many more follow.
MAX_FURTHER_MODEL_STEPS = 5
# If a step with an old Gram matrix leaves more than this share of the residual, the matrix
# is formed anew (Kelley, 1995).
STALE_RESIDUAL_SHARE = 0.3
# The search along a model step gives up after this many lengths.
MAX_MODEL_SEARCH_TRIALS = 12
# Huber's loss has no curvature in a row whose error r = (A x - b)[i] exceeds the threshold.
# The model gives such a row the weight damping * threshold / abs(r). A damping of one is
# reweighted least squares, and zero is Newton's method. The damping falls by this factor
# after a full step, and otherwise rises by it, up to one (Marquardt, 1963).
DAMPING_FACTOR = 10.0
# A user's Hessian counts as semidefinite unless an eigenvalue is negative by more than this
# share of the largest eigenvalue.
SEMIDEFINITE_TOLERANCE = 1e-6

# --- Choosing the columns (selection.py) ---

# The support has settled if it has at least this many columns for each violator.
SUPPORT_PER_VIOLATOR = 20
# For least squares with a separable penalty, this smaller number suffices. The quadratic
# model is then exact, so one accurate round may finish the problem.
LASSO_SUPPORT_PER_VIOLATOR = 2
# A column is a near violator if it would be a violator with the gradient multiplied by this
# factor. Such columns are likely to join the support next.
NEAR_VIOLATOR_FACTOR = 1.1
# A round may always add this many columns. With fewer, the overhead of the Python
# interpreter would dominate the round.
MIN_NEW_COLUMNS = 120
# A round may also add this multiple of the size of the support.
BASE_GROWTH = 0.5
# If the share s of the last round's new columns has stayed in the support, a round may add
# a further EXTRA_GROWTH * s**2 times the size of the support.
EXTRA_GROWTH = 3.0
# The extra growth ends where the set has this many columns for each row of the data. A
# larger set grows slowly, so that the columns of its support stay linearly independent.
MAX_COLUMNS_PER_ROW = 0.6

# --- Predicting the next solution of a path (prediction.py) ---

# The prediction is dropped if it would extend the last change by more than this factor.
MAX_EXTRAPOLATION = 4.0
# A column joins the set if it would be a violator with the predicted gradient multiplied by
# this factor, which allows for the error of the prediction.
PREDICTED_VIOLATOR_FACTOR = 1.01

# --- Keeping the columns (columns.py) ---

# Columns that are no longer wanted stay in the set while they are at most this share of it,
# since removing them means copying the columns and their Gram matrix.
MAX_UNWANTED_SHARE = 0.25

# --- Keeping the Gram matrix (gram_cache.py) ---

# A Gram matrix is costly if forming it takes more than this many multiplications. Reusing
# an outdated matrix saves that work but takes more model steps, which below this limit cost
# more than they save.
COSTLY_GRAM_OPERATIONS = 3e8
# A costly matrix is kept while the weights of the rows have changed by at most this share
# in the l1 norm. Steps with the old weights then still converge at a fast linear rate.
MAX_DRIFT_IF_COSTLY = 0.1
# A cheap matrix is worth fewer further solves, and is kept only up to this share.
MAX_DRIFT_IF_CHEAP = 0.01

# --- A quadratic model with a separable regularizer (separable_model.py) ---

# One run of proximal steps reduces the residual by about this number times the step size.
# If that much suffices for the run's tolerance, no Cholesky factor is formed.
PROXIMAL_REACH = 200
# With fewer entries in the set than this, a factor is always faster than such a run.
MIN_ORDER_TO_AVOID_FACTOR = 250
# The damping is a multiple of the metric that is added to the Hessian, since the columns of
# a support may be dependent. These are its first, its least and its largest value.
FIRST_DAMPING, MIN_DAMPING, MAX_DAMPING = 1e-9, 1e-13, 1e-4
# The damping rises by this factor if it is too small, and falls by it if it is too large.
DAMPING_CHANGE = 100
# The damping is too small if the line search cuts a step to less than this share.
MIN_LENGTH_FOR_SAME_DAMPING = 5e-4
# The damping is too large if a full step leaves more than this share of the gradient along
# the support. For a quadratic, an undamped step would leave none.
MAX_GRADIENT_LEFT = 1e-3
# Newton's equation is solved at most this many times in one step, each time without the
# entries that the solves before have carried to zero.
MAX_CLIPPED_SOLVES = 5
# The solve is not repeated if the step has raised the cost by more than this multiple of
# the decrease that its slope predicted. The support is then nearly dependent, and the step
# has stopped so many entries that the next solve would need a new factor, and still fail.
MAX_RISE_TO_REPEAT = 1e3

# --- Single precision (precision.py) ---

# After this many rounds with a settled support, the Gram matrix is formed in double
# precision, since single precision is then what limits the progress.
MAX_SETTLED_SINGLE_ROUNDS = 4
# Hessian products may use single precision in this many first rounds. A problem that needs
# more rounds is too ill-conditioned for such products.
MAX_SINGLE_PRODUCT_ROUNDS = 8
# With more than this many rows for each column of the set, the Gram matrix is formed in
# single precision even for a quadratic loss. The time saved then exceeds that of the
# further round that the less accurate matrix may need.
TALL_ROWS_PER_COLUMN = 50

# --- A cost that the user wrote (black_box.py) ---

# Such a cost gets working sets only if it has at least this many variables. With fewer, the
# first working set would be a large part of them.
MIN_BLACK_BOX_VARIABLES = 1000
# A start with a larger share of nonzero entries is too dense for working sets.
MAX_START_DENSITY = 0.2
# This many evaluations are remembered, since a round may end at an earlier point than its
# last trial.
REMEMBERED_EVALUATIONS = 3
