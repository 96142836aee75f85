"""The inner minimiser of the penalty, barrier and multiplier methods.

Here the Lagrangian is f + λᵀv with v = (c(x), x), so a shadow price is −λ.
"""
