"""What the MPS and LP readers share: tables that their kernels fill, and the way to a problem."""
