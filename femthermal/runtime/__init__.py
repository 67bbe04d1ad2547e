"""This package has what the process needs from its machine: MPI, DOLFINx, Gmsh, the C compiler, memory and signals."""
