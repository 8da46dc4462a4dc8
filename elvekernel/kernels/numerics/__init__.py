"""Vector lanes, elementary functions, quadrature and small dense algebra."""
