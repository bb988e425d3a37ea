"""Functions of time, observation models and solvers. Every array holds many targets at once."""
