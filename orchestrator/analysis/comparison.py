"""The former names of `coarse_comparison`."""

from orchestrator.analysis.coarse_comparison import CoarseComparison, compare_with_coarse

Comparison = CoarseComparison
compare = compare_with_coarse
