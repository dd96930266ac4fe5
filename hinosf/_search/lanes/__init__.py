"""The lanes of the adaptive search. Each runs one kind of search again and again, and claims a weight.

The weights follow recent gains, judged by comparisons and ratios of differences only, so that neither
the objective's scale nor its offset matters. The covariance search has the weight 1.
"""
