"""The stages by which a search under noise tells the recommendation what it believes.

A model pools hundreds of readings, and so knows more than the few repeats at any one point show.
"""

# The point that the search now holds to be the best of all.
ESTIMATE = "estimate"
# The point that it holds to be the best of another basin.
RIVAL = "rival"
# A reading that only tests a point.
REPEAT = "repeat"
