"""The spectral bound: a proof for Gaussian models of any size, from the fact that k sites see only k directions.

Write the model as x = Lz + the rest, where z has r independent unit factors. Let S be its covariance, a the targets'
weights, and D_j the variance that site j's reading shares with nothing else: its noise and its nugget. Choose any
vector u_i in the factors' space for each target i. Then for every plan of k sites,

    the weighted variance removed <= the sum of the k largest eigenvalues of sum_i a_i u_i u_i'
                                     + the sum over the plan's sites j of sum_i a_i (S_ij - L_j u_i)^2 / D_j.

The first term is what the sites can learn of the variables u_i'z. The second, a site's gain, is what each can learn of
the rest. With u = 0 this is the bound from fractions of measurements, and with u_i = L_i it is the rank bound. It is
convex in u, and every u gives a proof, so the search for a good one can stop at any time. From the top down:

    prover.py       bounds under a budget, and on the cost of reaching a value
    mean.py         the inequality for the mean variance, and its slopes
    worst.py        the same for the worst variance, where the weights are chosen too
    rank.py         the bound that is left when readings are exact
    descent.py      what those searches for u share; it only steers
    smoothing.py    the inequality's two maxima, made smooth; it only steers
    certificate.py  the inequality as a linear function of the plan
    projection.py   the factors, and S as the mean needs it
    offers.py       what can be bought
    covariances.py  each kind of model as a covariance that can be multiplied by

The factors need not be eigenvectors: any unit variables will do, as long as L holds their true covariances with the
sites. A total is one target, for which the first term drops out. That simpler case is `total/bound.py`.
"""
