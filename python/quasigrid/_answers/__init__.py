"""Questions that are answered by searching or sampling: probabilities, quantiles and extremes."""
