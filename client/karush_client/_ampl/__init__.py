"""`karush_ampl`: the service as a solver executable for Pyomo, AMPL and JuMP."""
