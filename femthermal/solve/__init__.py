"""Newton's method, time stepping, and the tangent and adjoint of the discrete equations. It knows no physics."""
