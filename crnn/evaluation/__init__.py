"""Error rates, their intervals, tests of their differences, and the error report."""

from crnn.evaluation.conventions import Scoring
from crnn.evaluation.scores import Comparison, Score, compare, score

__all__ = ["Comparison", "Score", "Scoring", "compare", "score"]
