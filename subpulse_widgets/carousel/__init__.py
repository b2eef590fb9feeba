"""The carousel model: geometry, aliasing, simulator, fit and polar map."""
