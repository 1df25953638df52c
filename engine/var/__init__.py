"""Our own risk model: filtered historical-simulation VaR, expected shortfall and stress losses."""
