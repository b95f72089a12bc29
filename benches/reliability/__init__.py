"""Failure probabilities: `learn` with a threshold beside OpenTURNS, and the intervals' coverage."""
