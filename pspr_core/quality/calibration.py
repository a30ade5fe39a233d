"""The numbers that decide a verdict, a flag or an error bar. Each ends with its source:

    runs      set on the simulated runs of benchmarks/accuracy.py, disturbances.py and wavefront.py
    chance    a false-alarm rate, or follows from one
    theory    follows from the image model
    policy    a choice of what is worth reporting or assuming

Code reads them as `calibration.NAME`, so that benchmarks/sensitivity.py can vary them. Numbers that only steer an
iteration, or bound its time and memory, stay with their code.
"""

# --- Whether a pair forms an ellipse ---

SHARP_BLUR = 0.35  # blur is the scatter about the ellipse over its narrow extent; less than this is sharp (runs)
BLOB_BLUR = 0.55  # more blur is no ellipse; points without any structure reach about 0.7 (runs)
SHORT_ARC = 0.4  # share of a period below which an arc is doubtful; half a period covers 0.5 (runs)
OPEN_ARC = 0.75  # a parabola, which a moving cloud draws, covers less of its ellipse (runs)
LOPSIDED_KURTOSIS = 2.4  # of the distance from the middle; an ellipse has 1, and normal noise 2 (runs)
SHOTS_FOR_STRAYS = 20  # from so many shots on, points far off the ellipse do not steer its fit (policy)
STRAY_DISTANCE = 4  # far off is this many times the distance that nine points in ten stay within (policy)
SHORT_ARC_PENALTY = 2  # on a pair's score, which is its blur, for each period that it lacks of SHORT_ARC (runs)
MOVEMENT_PENALTY = 0.3  # on the score of a pair that resembles movement (runs)
WEAKNESS_PENALTY = 0.01  # on the score, for each decade by which a component's variance is below pc1's (runs)
FEW_SHOTS_PENALTY = 0.8  # likewise, over the shots less 4, as few shots fit nearly any pair (runs)
# Of a component in the mean image's first and second derivatives, for it to resemble movement (runs)
MOVEMENT_SHARE = 0.7
SLOPE_SHARE = 0.4  # of a component in the first derivatives alone (runs)
ARC_MOVEMENT_SHARE = 0.5  # of both components in those derivatives and the mean image, if they draw an open arc (runs)
MOVEMENT_REACH = 0.5  # a component's size over the mean image's structure, up to which derivatives describe it (runs)
STRONG_CONTRAST = 0.4  # under a fading contrast, shots with this share of the largest steer the ellipse (runs)
SPIRAL_TURNS = 5  # with fewer turns, any two slow drifts would pass for a fading contrast (runs)
ENVELOPE_SHARE = 0.5  # of the radii's variance, which a fading contrast must explain (runs)

# --- Shots that repeat fewer than five phases. Widths are shares of the gap between the nearest clusters ---

WIDEST_CLUSTER = 0.2  # a wider cluster is no repeated phase (runs)
SHOTS_FOR_ANY_CLUSTERS = 40  # so many distinct phases do not fall into clusters by chance (runs)
NOISE_CLUSTER = 0.05  # the width up to which a cluster of very few shots counts, if pixel noise explains it (runs)
TECHNICAL_CLUSTER = 0.125  # the width up to which it counts if it has two shots on average (runs)
STROKE_GAP = 0.4  # two phases draw two strokes; their gap, as a share of the component's range (runs)
WIDEST_STROKE = 0.15  # a stroke's width, in units of the component's spread (runs)
STROKE_MARGIN = 1.5  # the strokes may miss the points by this many times as much as the ellipse does (runs)

# --- The verdict, by either method ---

OPEN_ARC_BLUR = 0.25  # an open arc with more blur is doubtful (runs)
MID_FRINGE_RESULTANT = 0.75  # of 2θ; phases that scatter by 0.38 rad about mid-fringe give this (runs)
OUTLIER_SHARE = 0.03  # of the shots; more outliers make a result doubtful (runs)
OUTLIER_VARIANCE = 0.5  # so do outliers with this share of the variance of the pair's weaker component (runs)
LARGEST_SMEAR = 0.1  # of γ's error bar in a pixel, which is about the bar of a wavefront term (policy)
LARGEST_GAMMA_CHANGE = 0.1  # rad RMS between groups of shots; more is doubtful (policy)
SMALLEST_GAMMA_CHANGE = 0.04  # rad RMS; a drifting cloud or atom number imitates less (runs)
GAMMA_CHANGE_CHANCE = 1e-6  # false-alarm rate of the F-test between groups (chance)
GAMMA_CHANGE_NOISE = 4  # times its expected variance, which one noisy component can give by chance (runs)
GAMMA_CHANGE_SHARE = 0.4  # of the change in the fringe, which is otherwise one of its amplitude (runs)
SHOTS_IN_GROUP = 15  # the fewest for a group's own fringe (policy)
GROUP_PHASE_SPREAD = 0.1  # the smaller variance of (cos θ, sin θ) in a group; a whole period has 0.5 (policy)
COLUMN_REMAINDER = 0.7  # a column explains a component if it leaves less than this share of its variance (runs)
TIME_PREFERENCE = 0.7  # weight of a split by time, against 1 for a column, which names the cause (policy)
SCAN_AGREEMENT = 0.6  # the mean of cos(θ − scan) from which θ follows a scan, which 1 rad of noise gives (policy)
LEAST_SCAN_AGREEMENT = 0.3  # enough with many shots; an ordered scan in a wrong unit reaches 0.22 (theory)
SCAN_RAYLEIGH = 12  # shots × agreement², which unrelated phases pass once in 80,000 (chance)
SMEAR_SIGMAS = 6  # standard deviations by which a readout smear must stand out (chance)
SMEAR_LEVEL = 0.2  # of the brightest band of rows; more is a frame that the fringe fills (runs)
SMEAR_TAIL = 0.3  # share of the outermost band that a cloud's tail may explain; a Lorentzian's is over half (runs)

# --- The verdict of the paper's method ---

LARGEST_THETA_STD = 0.2  # rad; beyond it, linearised error bars and the direct ellipse fit start to fail (runs)
LARGEST_BEND = 0.01  # of the radius (runs)
BEND_CORRELATION = 0.5  # of neighbouring points' distances from the ellipse, from which they count as a bend (runs)
LARGEST_SCAN_OVERLAP = 6  # factor by which a drifting component may raise γ's variance (runs)
LARGEST_HARMONICS = 0.5  # of θ's error bar, for what follows 2θ or 3θ outside the pair (runs)
TECHNICAL_EXCESS = 1.5  # the scatter over that of pixel noise, from which a note names it (policy)
SHOTS_AGAINST_CHANCE = 40  # so many shots form no sharp ellipse by chance (runs)
ELLIPSE_CHANCE = 3e-4  # with fewer, the false-alarm rate for a blob that looks sharp (chance)
COSINE_KURTOSIS = 1.75  # the cosine of a random phase has 1.5, and noise 3 (theory)
SHOTS_FOR_KURTOSIS = 20  # the fewest for that test (policy)
CLEAR_BLUR = 0.15  # with less blur, no mix is tried and the error bars are linearised (runs)
LANCZOS_BLUR = 0.2  # with less blur, Lanczos iteration looks for no further fringe (runs)
SHOTS_FOR_MIX = 15  # the fewest for which a mix is tried (runs)
MIX_GAIN_PER_SHOT = 0.2  # in evidence, from which a mix is suggested; it narrows an ellipse by a tenth (policy)
CHANCE_EVIDENCE = 20.0  # 2·ln of the likelihood of an ellipse over that of a blob; noise reaches less (runs)
HARMONIC_RAYLEIGH = 15  # shots × squared resultant, which unrelated phases pass once in three million (chance)

# --- The error bars of the paper's method ---

BEND_TO_ERROR = 6  # the ellipse hides most of a second harmonic, which moves θ by this many times its bend (runs)
BEND_CHI_SQUARE = 20  # with four degrees of freedom, once in 2000 (chance)
SHEAR_PER_SCATTER_CUBED = 15  # γ's shear, as noise of unknown shape biases the ellipse (runs)
COUNTED_SCALING = 0.08  # a change of scale counts up to this, for what moves θ without adding scatter (runs)
SHOTS_FOR_REGRESSION = 50  # the fewest for a regression on the distances from the ellipse (policy)
SHOTS_FOR_PILOT = 100  # the fewest for a trial fit that shows how far the ellipse swells towards its noise (runs)
LARGEST_SWELLING = 1.5  # the most that this raises the noise in the bootstrap (runs)
WILD_SCATTER = 5  # a point counts as no further off the ellipse than this many times the scatter (policy)
NONLINEAR_FACTOR = 2  # θ's variance round the whole circle counts from this many times the linearised one (runs)
EVEN_ODDS_EVIDENCE = 4  # the evidence that the best pair of mere noise reaches half of the time (runs)
SHOTS_FOR_LEFTOVERS = 30  # the fewest for testing the other components for drifts and harmonics (policy)
DRIFT_GAIN = 14  # 2·ln of a likelihood ratio, which chance passes once in 10,000 (chance)
HARMONIC_CHI_SQUARE = 30  # with four degrees of freedom, once in 200,000 (chance)
LEAST_VISIBLE_SHIFT = 0.3  # share of a shift that is taken to show outside the pair (runs)

# --- Flags on shots, and the mask on γ ---

FLAG_TAIL_FACTOR = 1.9  # times the reach from the median to the 98th percentile: 3.9 standard deviations (policy)
LEAST_FLAG_FACTOR = 3.3  # but at least this many times that to the 90th: 4.2 standard deviations (policy)
MOST_FLAG_FACTOR = 5  # and at most this many, so that a tenth of bad shots barely moves it (policy)
FLAG_MARGIN_SHOTS = 12  # the threshold is raised by this over the number of shots (runs)
FEW_SHOTS_FOR_FLAGS = 30  # the ellipse follows so few shots too closely for their percentiles to hold (runs)
FEW_SHOTS_FLAG = 5  # a shot is then flagged from this many times the scatter (runs)
MASK_STD = 0.5  # rad; a pixel with a larger error bar is masked (policy)
CERTAIN_STD = 0.15  # rad; a pixel with a larger error bar needs the support of its neighbours (runs)
MASK_SUPPORT = 16  # of its 5×5 neighbours; one pixel of pure noise in seven passes MASK_STD (chance)

# --- The verdict of the refined method ---

LARGEST_REFINED_THETA_STD = 0.3  # rad, for a good result (policy)
USELESS_THETA_STD = 0.5  # rad; a fit with a larger typical error bar is declined (policy)
SAME_PHASES = 0.35  # rad RMS; a start this near to an earlier one would end where that did (runs)
SAME_RESIDUAL = 0.01  # share of the residual within which two fits describe the images equally well (runs)
WORSE_RESIDUAL = 0.02  # share by which the residual may exceed that at the start, or the fit is declined (runs)
WORSE_RESIDUAL_SHOTS = 0.75  # plus this over the number of shots, as the PCA all but minimises it for few (runs)
MOST_STRUCTURE = 25  # in units of θ's variance; up to here the widened bars held (runs)
MOST_STRUCTURE_FOLLOWING_THETA = 4  # likewise, for the part that is a function of θ (runs)
MOST_CONTRAST_SCATTER = 0.25  # beyond it the points fill a disc, and almost any two images fit (runs)
MOST_MISSPECIFICATION = 0.1  # rad by which terms that stand in for something else may move θ (runs)
NOTABLE_CORRELATION = 1.5  # pixels that share their noise, from which a note says so (policy)
MISFIT = 1.25  # a flagged shot is harmful if its variance had to be raised by more (runs)

# --- The terms and the error bars of the refined method ---

GAIN_TO_ENTER = 14.0  # 2·ln of a term's likelihood ratio, which chance passes once in 10,000 (chance)
GAIN_TO_STAY = 9.0  # lower, so that a term does not come and go between rounds (policy)
EVEN_ODDS_GAIN = 4  # at which a term that has not entered is as likely there as not (runs)
SMALLEST_TERM_VARIANCE = 0.15  # over that of the term's noise, which is known only to about a tenth (runs)
PATTERN_ERROR = 0.05  # share by which a derivative that is read off the maps may be wrong (runs)
GAIN_FOR_CAMERA = 5  # odds of 12 to 1, from which the camera is taken to move (policy)
SLOPE_ERROR = 0.05  # share of γ's slope by which blur makes even straight fringes uneven (runs)
SMALLEST_STEADY_TERM = 0.7  # in standard deviations of one shot; the weights can imitate a little less (runs)
STEADY_GAIN_PER_SHOT = 0.1  # what the model misses can imitate this much gain for each shot (runs)
CONSERVATION_CHI_SQUARE = 50  # up to which the total of atoms is taken not to follow θ (runs)
PORT_IMBALANCE = 0.02  # share by which two ports' detection may differ (policy)
LEAST_SCAN_SPREAD = 0.15  # rad; a scan is never trusted further, so that the images decide where they can (policy)
SCAN_PRIOR_AGREEMENT = 0.5  # the mean of cos(θ − scan) below which the scan is no prior (policy)
STUDENT_DEGREES = 4  # of freedom of θ's tails; terms that are linear here are not so half a turn away (runs)
CHANCE_MISFIT = 1.2  # a shot's χ² over the typical one, from which its error bar is widened (runs)
HIDDEN_SHARE = 1.0  # of the variance by which zones disagree, which is taken to hide in θ as well (runs)
GAMMA_BIAS_SHARE = 0.03  # the least share of that variance which is taken to bias γ (runs)
STRUCTURE_CHANCE = 1e-4  # false-alarm rate of the tests on the zones (chance)
TRACY_WIDOM = 3.3  # scales past the edge that a largest eigenvalue of noise reaches once in 1000 (chance)
NOISE_LAW_ERROR = 0.06  # share of the variance to which the noise law is good (runs)
LEAST_NOISE_CORRELATION = 0.015  # its fall from a lag of 1 pixel to one of 3; wide patterns barely fall (runs)
SHOTS_FOR_MISSPECIFICATION = 40  # the fewest for testing whether a term's scatter depends on θ (policy)
MISSPECIFICATION_CHI_SQUARE = 30  # with four degrees of freedom, once in 200,000 (chance)
IMAGE_LAG_SIGMAS = 4.0  # standard deviations, once in 16,000 (chance)

# --- The fit of a port's wavefront ---

POOR_FIT = 1.5  # the RMS residual over the noise, above which the fit is reported as poor (policy)
MISFIT_CHANCE = 1e-3  # false-alarm rate of the χ² test that widens the terms' error bars (chance)
HIGHER_ORDERS_CHANCE = 1e-3  # false-alarm rate of the test for higher orders (chance)
NOTABLE_SHIFT = 1  # error bars by which higher orders must move a term to be reported (policy)
TAIL_MARGIN = 2  # safety factor on a neighbouring port's tail, which is an extrapolation (policy)
HARMLESS_CROSSTALK_SHARE = 0.5  # of a pixel's error bar, below which crosstalk is ignored (policy)
HARMLESS_CROSSTALK = 0.002  # rad, below which it is ignored whatever the error bar (policy)
SEPARATE_PORT_SHARE = 0.65  # of a port's fringe that must be free of crosstalk for it to be separate (runs)
APERTURE_FILLED = 0.6  # share of the aperture below which the terms are reported to extrapolate (policy)
