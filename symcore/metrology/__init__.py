"""Drift, verification intervals, decision risk and the economics of servicing."""
